-- Rows by name, packed in one string, which a client reads far faster than a list.
-- If the rows are long it gives only the first of them. One that is not there is empty.
local SLICE, STEP_BYTES = 25, 300000
local rows, bytes = {}, 0

while #rows < #ARGV and bytes < STEP_BYTES do
  local last = math.min(#rows + SLICE, #ARGV)
  for _, row in ipairs(redis.call('HMGET', KEYS[1], unpack(ARGV, #rows + 1, last))) do
    rows[#rows + 1], bytes = row or '', bytes + #(row or '')
  end
end
return cmsgpack.pack(rows)
