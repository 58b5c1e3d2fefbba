-- The sum of an index's positive scores, as text, since Redis would cut a number to 64 bits.
local entries = redis.call('ZRANGEBYSCORE', KEYS[1], '(0', '+inf', 'WITHSCORES')
local sum = 0
for place = 2, #entries, 2 do sum = sum + tonumber(entries[place]) end
return string.format('%.0f', sum)
