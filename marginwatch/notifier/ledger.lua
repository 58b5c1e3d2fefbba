-- Every change to the ledger. Redis runs each call whole or not at all, and its clock is the only one.
-- ARGV: the start of every key, the operation, then that operation's arguments.
--
--   event:ID                hash  body, thread, and to:RECEIVER -> a Delivery as JSON
--   events                  zset  ID by when it was queued
--   thread:RECEIVER:THREAD  list  the pending IDs, in order
--   due:RECEIVER            zset  THREAD by when its first ID may next be tried
--   pause:RECEIVER          exists while the whole receiver is left alone
--   watch                   zset  "RECEIVER ID" by when to raise an alert; RECEIVER is empty if there is none
--   read:ROUTES             hash  topic/partition -> "OFFSET TIMESTAMP" of the last record read
--   since                   hash  RECEIVER -> the time from which events are meant for it

local root = ARGV[1]
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local TICK_MS = 0.001 -- keeps what one call queues in order

local function load(id, receiver)
    local text = redis.call('HGET', root .. 'event:' .. id, 'to:' .. receiver)
    return text and cjson.decode(text)
end

local function save(delivery)
    redis.call('HSET', root .. 'event:' .. delivery.event_id, 'to:' .. delivery.receiver, cjson.encode(delivery))
end

local function thread_of(delivery)
    local thread = redis.call('HGET', root .. 'event:' .. delivery.event_id, 'thread')
    return thread, root .. 'thread:' .. delivery.receiver .. ':' .. thread, root .. 'due:' .. delivery.receiver
end

local function enqueue(delivery, due_ms)
    local thread, list, due = thread_of(delivery)
    delivery.state = 'pending'
    save(delivery)
    redis.call('RPUSH', list, delivery.event_id)
    redis.call('ZADD', due, 'NX', due_ms, thread)
end

local function finish(delivery, state)
    local thread, list, due = thread_of(delivery)
    local was_first = redis.call('LINDEX', list, 0) == delivery.event_id
    delivery.state = state
    save(delivery)
    redis.call('LREM', list, 0, delivery.event_id)
    redis.call('ZREM', root .. 'watch', delivery.receiver .. ' ' .. delivery.event_id)
    if redis.call('EXISTS', list) == 0 then
        redis.call('ZREM', due, thread)
    elseif was_first then
        redis.call('ZADD', due, now_ms, thread)
    end
end

local function offset_of(position)
    return tonumber(string.match(position or '-1', '^%S+'))
end

local operations = {}

-- Queues events and moves the read positions together. Refuses if the ledger is behind what the caller
-- last saw in it, which means that Redis has lost data.
function operations.add(routes, batch_json)
    local batch, read = cjson.decode(batch_json), root .. 'read:' .. routes
    for source, position in pairs(batch.before) do
        if offset_of(redis.call('HGET', read, source)) < offset_of(position) then return 0 end
    end
    for number, entry in ipairs(batch.entries) do
        local event, at_ms = root .. 'event:' .. entry.id, now_ms - 1 + number * TICK_MS
        if redis.call('HSETNX', event, 'body', entry.body) == 1 then
            redis.call('HSET', event, 'thread', entry.thread)
            redis.call('ZADD', root .. 'events', at_ms, entry.id)
            if #entry.receivers == 0 then redis.call('ZADD', root .. 'watch', entry.alert_ms, ' ' .. entry.id) end
        end
        for _, receiver in ipairs(entry.receivers) do
            redis.call('ZREM', root .. 'watch', ' ' .. entry.id)
            if not load(entry.id, receiver) then
                enqueue({ event_id = entry.id, receiver = receiver, attempts = 0, queued_at = now_ms }, at_ms)
                if entry.alert_ms ~= cjson.null then
                    redis.call('ZADD', root .. 'watch', entry.alert_ms, receiver .. ' ' .. entry.id)
                end
            end
        end
    end
    for source, position in pairs(batch.after) do
        if offset_of(redis.call('HGET', read, source)) < offset_of(position) then
            redis.call('HSET', read, source, position)
        end
    end
    return 1
end

-- Hands out what is due, and hides it from other notifiers until the lease ends.
function operations.claim(receiver, most, lease_ms)
    local claims, due = {}, root .. 'due:' .. receiver
    if redis.call('EXISTS', root .. 'pause:' .. receiver) == 1 then return claims end
    for _, thread in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', now_ms, 'LIMIT', 0, most)) do
        local id = redis.call('LINDEX', root .. 'thread:' .. receiver .. ':' .. thread, 0)
        local delivery = load(id, receiver)
        delivery.attempts = delivery.attempts + 1
        save(delivery)
        redis.call('ZADD', due, now_ms + lease_ms, thread)
        table.insert(claims, { redis.call('HGET', root .. 'event:' .. id, 'body'), delivery.attempts })
    end
    return claims
end

function operations.delivered(receiver, id)
    local delivery = load(id, receiver)
    if not delivery or delivery.state == 'delivered' then return 0 end
    delivery.delivered_at, delivery.last_error = now_ms, nil
    finish(delivery, 'delivered')
    return 1
end

function operations.failed(receiver, id, cause, retry_ms, pause_ms)
    local delivery, pause = load(id, receiver), root .. 'pause:' .. receiver
    if tonumber(pause_ms) > math.max(0, redis.call('PTTL', pause)) then
        redis.call('SET', pause, 1, 'PX', pause_ms)
    end
    if not delivery or delivery.state ~= 'pending' then return 0 end
    local thread, _, due = thread_of(delivery)
    delivery.last_error = cause
    save(delivery)
    redis.call('ZADD', due, now_ms + retry_ms, thread)
    return 1
end

function operations.cancel(receiver, id, why)
    local delivery = load(id, receiver)
    if not delivery or delivery.state ~= 'pending' then return 0 end
    delivery.last_error = why
    finish(delivery, 'cancelled')
    return 1
end

function operations.resend(receiver, id)
    local delivery = load(id, receiver)
    if not delivery then return 0 end
    local thread, _, due = thread_of(delivery)
    if delivery.state ~= 'pending' then enqueue(delivery, now_ms) end
    redis.call('ZADD', due, now_ms, thread)
    redis.call('DEL', root .. 'pause:' .. receiver)
    return 1
end

-- Forgets old events, but never one that a receiver still waits for.
function operations.trim(keep_ms, most)
    local old = redis.call('ZRANGEBYSCORE', root .. 'events', '-inf', now_ms - keep_ms, 'LIMIT', 0, most)
    for _, id in ipairs(old) do
        local pending = false
        for _, field in ipairs(redis.call('HKEYS', root .. 'event:' .. id)) do
            local receiver = string.match(field, '^to:(.*)')
            pending = pending or (receiver and load(id, receiver).state == 'pending')
        end
        if pending then
            redis.call('ZADD', root .. 'events', now_ms, id)
        else
            redis.call('DEL', root .. 'event:' .. id)
            redis.call('ZREM', root .. 'events', id)
            redis.call('ZREM', root .. 'watch', ' ' .. id)
        end
    end
    return #old
end

return operations[ARGV[2]](unpack(ARGV, 3))
