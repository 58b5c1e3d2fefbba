-- Stores a batch of rows with the Kafka offsets that they came from: all of it or nothing.
-- Returns 0, and stores nothing, if Redis lacks something that the writer stored earlier.
local offsets, days, changes, stream = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local batch = cjson.decode(ARGV[1])
local VERSION_DIGITS = 16

for partition, span in pairs(batch.positions) do
  if tonumber(redis.call('HGET', offsets, partition) or 0) < tonumber(span[1]) then return 0 end
end

local function admit(day)
  if day == '' or redis.call('ZSCORE', days, day) then return true end
  redis.call('ZADD', days, 0, day)
  while redis.call('ZCARD', days) > batch.days_kept do
    local oldest = redis.call('ZPOPMIN', days)[1]
    local registry = batch.root .. oldest .. ':keys'
    for _, key in ipairs(redis.call('SMEMBERS', registry)) do redis.call('UNLINK', key) end
    redis.call('UNLINK', registry)
  end
  return redis.call('ZSCORE', days, day)
end

local function trim(shelf)
  local excess = redis.call('HLEN', shelf.rows_key) - shelf.rows_kept
  if shelf.rows_kept == 0 or excess <= 0 then return end
  for _, name in ipairs(redis.call('ZRANGE', shelf.indexes[1], 0, excess - 1)) do
    redis.call('HDEL', shelf.rows_key, name)
    for _, index in ipairs(shelf.indexes) do redis.call('ZREM', index, name) end
  end
end

local function store(shelf)
  local stored = false
  for _, row in ipairs(shelf.rows) do
    local name, version, body, scores, announced = unpack(row)
    local old = redis.call('HGET', shelf.rows_key, name)
    if not old or tonumber(string.sub(old, 1, VERSION_DIGITS)) < tonumber(version) then
      redis.call('HSET', shelf.rows_key, name, version .. body)
      for place, index in ipairs(shelf.indexes) do redis.call('ZADD', index, scores[place], name) end
      if announced then redis.call('XADD', stream, 'MAXLEN', '~', batch.stream_kept, '*', 'json', body) end
      stored = true
    end
  end
  if not stored then return end
  trim(shelf)
  redis.call('HINCRBY', changes, shelf.table, 1)
  if shelf.day ~= '' then
    redis.call('SADD', batch.root .. shelf.day .. ':keys', shelf.rows_key, unpack(shelf.indexes))
  end
end

for _, shelf in ipairs(batch.shelves) do
  if admit(shelf.day) then store(shelf) end
end
for partition, span in pairs(batch.positions) do
  if tonumber(redis.call('HGET', offsets, partition) or 0) < tonumber(span[2]) then
    redis.call('HSET', offsets, partition, span[2])
  end
end
return 1
