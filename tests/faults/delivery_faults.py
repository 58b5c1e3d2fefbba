"""Faults of the notifier, its Redis and its receiver. Other faults go on beside them."""

import asyncio
import json
import signal
from contextlib import suppress

from redis import RedisError
from redis.asyncio import Redis

from tests.support.waiting import eventually


async def restart_redis(rig, random, *, by):
    await asyncio.to_thread(getattr(rig.servers.redis, by))
    await asyncio.sleep(random.uniform(0.5, 2))
    await asyncio.to_thread(rig.servers.redis.start)


async def fail_over(rig, random, *, old_primary):
    """The replica is promoted a moment before the address moves, so the latest writes are lost."""
    servers = rig.servers
    old, new = servers.redis, servers.spare_redis
    new.follow(old)
    for step in (new.start, new.await_synced, new.promote):
        await asyncio.to_thread(step)
    await asyncio.sleep(random.uniform(0, 1.5))
    await asyncio.to_thread(old.kill if old_primary == "killed" else lambda: old.follow(new))
    servers.move_redis_address()
    await rig.delivering_again()  # while a demoted primary still answers on the old connections
    await asyncio.to_thread(old.kill)


async def fill_redis_disk(rig, random):
    server = rig.servers.redis

    async def refuses_writes():
        with suppress(RedisError):
            async with Redis.from_url(server.url) as client:
                return not await client.set("probe", bytes(4096))
        return True

    async with rig.servers.disks[server].full():
        await eventually(refuses_writes)
        await rig.playback.next_calls()
        await asyncio.sleep(random.uniform(1, 2))
    await asyncio.to_thread(server.start)  # if it gave up


async def fill_redis_memory(rig, random):
    async with Redis.from_url(rig.servers.redis.url) as client:
        await client.config_set("maxmemory", 1)
        await rig.playback.next_calls()
        await asyncio.sleep(random.uniform(1, 2))
        await client.config_set("maxmemory", 0)


async def kill_notifier(rig, _random):
    """After the receiver has acted on a notice, and before the notifier hears so."""
    notifier, rig.notifier, unrecorded = rig.notifier, None, []

    def kill_once(request):
        if not unrecorded:
            notifier.send(signal.SIGKILL)
            unrecorded.append(request.id)

    rig.receiver.after_acting = kill_once
    await eventually(lambda: unrecorded)
    await notifier.ended()
    await rig.start_notifier()


async def cut_notifier(rig, random, *, how, from_all):
    ports = list(rig.servers.ports.values())
    links = [(rig.notifier.pid, port) for port in (ports if from_all else [random.choice(ports)])]
    with rig.servers.network.cut(links, how):
        await asyncio.sleep(random.uniform(3, 12))


async def refuse_webhooks(rig, _random, *, only_first_revisions):
    """From before a run until its reruns have been published, so that all its revisions wait together."""
    usual = rig.receiver.answer

    def answer(request):
        if not only_first_revisions:
            return 503
        event = json.loads(request.body)
        return 500 if (event["type"], event["revision"]) == ("margin_call", 1) else usual(request)

    try:
        await rig.playback.next_calls(lambda: setattr(rig.receiver, "answer", answer))
        days = len(rig.playback.folders)
        await eventually(lambda: len(rig.playback.folders) > days)
        await rig.working_again()
    finally:
        rig.receiver.answer = usual
