-- Picks rows in an index's order. Returns how many match, and the names of those on the page.
local index, kinds = KEYS[1], KEYS[2]
local query = cjson.decode(ARGV[1])
local range = query.descending and 'ZREVRANGE' or 'ZRANGE'

if #query.words == 0 and query.ending == '' and #query.kinds == 0 and not query.within then
  local names = query.limit == 0 and {} or redis.call(range, index, query.offset, query.offset + query.limit - 1)
  return {redis.call('ZCARD', index), table.concat(names, '\n')}
end

local of_kind = {}
for _, kind in ipairs(query.kinds) do
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', kinds, kind, kind)) do of_kind[name] = true end
end

local words, ending, any_kind = query.words, query.ending, #query.kinds == 0
for place, word in ipairs(words) do words[place] = string.lower(word) end

local function is_within(name)
  for _, last in ipairs(query.within) do
    if string.sub(name, -#last) == last then return true end
  end
  return false
end

local function matches(name)
  if query.within and not is_within(name) then return false end
  if not (any_kind or of_kind[name]) then return false end
  if ending ~= '' and string.sub(name, -#ending) ~= ending then return false end
  local folded = #words > 0 and string.lower(name)
  for _, word in ipairs(words) do
    if not string.find(folded, word, 1, true) then return false end
  end
  return true
end

local total, page = 0, {}
for _, name in ipairs(redis.call(range, index, 0, -1)) do
  if matches(name) then
    total = total + 1
    if total > query.offset and #page < query.limit then page[#page + 1] = name end
  end
end
return {total, table.concat(page, '\n')}
