-- Put in front of the scripts that pick rows: a query's filters, and a count of the work that they take.
local keys, query = cjson.decode(ARGV[1]), cjson.decode(ARGV[2])
local SLICE = math.min(100, query.step_rows)
local FEW_ROWS = query.step_rows / 4 -- one step can read so many with their scores
local BYTES_A_ROW = 200 -- searching so many takes about as long as reading one row of an index
local size, work = redis.call('ZCARD', keys.names), 0

local function set_of(values)
  local set = {}
  for _, value in ipairs(values) do set[value] = true end
  return set
end

local wanted_participants, wanted_kinds = set_of(query.participants or {}), set_of(query.kinds)

local function of_participants(names)
  if not query.participants then return names end
  local kept = {}
  for _, name in ipairs(names) do
    if wanted_participants[participant_of(name)] then kept[#kept + 1] = name end
  end
  work = work + #names
  return kept
end

local function with_words(names)
  if #query.words == 0 then return names end
  local text = string.lower(table.concat(names))
  work = work + #text * (1 + #query.words) / BYTES_A_ROW
  for _, word in ipairs(query.words) do
    if not string.find(text, word, 1, true) then return {} end
  end
  local kept = {}
  for _, name in ipairs(names) do
    local folded, found = string.lower(name), true
    for _, word in ipairs(query.words) do found = found and string.find(folded, word, 1, true) end
    if found then kept[#kept + 1] = name end
  end
  work = work + #names * (1 + #query.words) / 2
  return kept
end

local function scores_of(index, names)
  work = work + 2 * #names
  return #names > 0 and redis.call('ZMSCORE', index, unpack(names)) or {}
end

local function of_kinds(names)
  if #query.kinds == 0 then return names end
  local kept = {}
  for place, kind in ipairs(scores_of(keys.kinds, names)) do
    if wanted_kinds[kind] then kept[#kept + 1] = names[place] end
  end
  return kept
end

local function count_of_kinds()
  local count = 0
  for _, kind in ipairs(query.kinds) do count = count + redis.call('ZCOUNT', keys.kinds, kind, kind) end
  return count
end
