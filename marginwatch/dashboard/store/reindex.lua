-- One step of indexing by participant the rows that an earlier release stored.
-- Returns nothing when there is no more to do, or else the stamp and the name from which to go on.
local keys = cjson.decode(ARGV[1])
local step_rows, stamp, after = ARGV[2], ARGV[3], ARGV[4]

-- While an earlier release is still writing, the work would only be thrown away.
if stamp and stamp ~= untallied_writes(keys) or unindexed_rows(keys) == 0 then return end
local names = redis.call('ZRANGEBYLEX', keys.names, after and '(' .. after or '-', '+', 'LIMIT', 0, step_rows)
if #names == 0 then return end
reset_unless_trusted(keys)
local _, unindexed = split_by_indexed(keys, names)
index_rows(keys, unindexed)
return {untallied_writes(keys), names[#names]}
