"""Faults of the workers and the feed. Each leaves the rig able to recover."""

import asyncio
import signal
from time import time

from streams.faust_defences import SESSION_TIMEOUT_S
from streams.feeding import feeder
from tests.faults.rig import MOST_WORKERS
from tests.support.waiting import eventually

BACKLOG_DAYS = 4


async def kill(rig):
    await rig.with_workers(2)
    await asyncio.sleep(rig.random.uniform(0, 1))
    killed_at = time()
    rig.take_worker().kill()
    return await rig.time_takeover(killed_at)


async def kill_at(step, rig):
    await rig.with_workers(2)
    rig.trap.set(step)
    killed_at = await eventually(lambda: rig.trap.sprung_at)
    dead = await eventually(lambda: [each for each in rig.workers if each.status == -signal.SIGKILL])
    rig.workers = [each for each in rig.workers if each not in dead] or [rig.add_worker()]
    rig.trap.forget()
    return await rig.time_takeover(killed_at)


async def kill_in_rebalance(rig):
    await start_rebalance(rig)
    killed_at = time()
    rig.take_worker().kill()
    return await rig.time_takeover(killed_at)


async def join(rig):
    if len(rig.workers) == MOST_WORKERS:
        await leave(rig)
    await rig.add_worker().working()


async def leave(rig):
    await rig.with_workers(2)
    worker = rig.take_worker()
    assert await worker.stop() == 0, worker.output()


async def freeze(rig):
    await rig.with_workers(2)
    worker = rig.random.choice(rig.workers)
    worker.send(signal.SIGSTOP)
    try:
        await asyncio.gather(rig.working_again(), asyncio.sleep(SESSION_TIMEOUT_S + rig.random.uniform(1, 3)))
    finally:
        worker.send(signal.SIGCONT)
    await asyncio.sleep(1)


async def resend_hour(rig):
    lines = await eventually(lambda: rig.playback.hour_sent)
    async with feeder(rig.kafka) as second_feed:
        await second_feed.send(lines)


async def restart_with_backlog(rig):
    while rig.workers:
        rig.take_worker().kill()
    rig.playback.is_rushing, days = True, len(rig.playback.folders) + BACKLOG_DAYS
    await eventually(lambda: len(rig.playback.folders) > days)
    rig.playback.is_rushing = False
    await rig.with_workers(1)


async def start_rebalance(rig):
    """Returns when a new worker has joined one group, and the other is still on the move."""
    if len(rig.workers) == MOST_WORKERS:
        await leave(rig)
    await rig.with_workers(1)
    newcomer = rig.add_worker()
    await eventually(lambda: newcomer.logged("reading") or newcomer.logged("shards recovered"))
    await asyncio.sleep(rig.random.uniform(0, 0.5))
