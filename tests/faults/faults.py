"""The faults. Each does its harm to a rig while the feed flows, and leaves it able to recover."""

import asyncio
import signal
from functools import partial
from time import time

from streams.faust_defences import SESSION_TIMEOUT_S
from streams.feeding import feeder
from tests.faults.rig import MOST_WORKERS, running_rig
from tests.faults.traps import STEPS
from tests.support.waiting import eventually

BACKLOG_DAYS = 4


async def kill(rig):
    await rig.with_workers(2)
    await asyncio.sleep(rig.random.uniform(0, 1))
    killed_at = time()
    rig.take_worker().kill()
    await rig.time_takeover(killed_at)


async def kill_at(step, rig):
    await rig.with_workers(2)
    rig.trap.set(step)
    killed_at = await eventually(lambda: rig.trap.sprung_at)
    dead = await eventually(lambda: [each for each in rig.workers if each.status == -signal.SIGKILL])
    rig.workers = [each for each in rig.workers if each not in dead] or [rig.add_worker()]
    await rig.time_takeover(killed_at)


async def kill_in_rebalance(rig):
    await _start_rebalance(rig)
    killed_at = time()
    rig.take_worker().kill()
    await rig.time_takeover(killed_at)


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


async def restart_broker(rig, *, by, in_rebalance=False):
    await rig.with_workers(1)
    if in_rebalance:
        await _start_rebalance(rig)
    await asyncio.to_thread(getattr(rig.broker, by))
    await asyncio.to_thread(rig.broker.start)
    await rig.working_again()


async def restart_redis(rig, *, by):
    await eventually(lambda: "ready" in rig.notifier.output())
    await asyncio.to_thread(getattr(rig.redis, by))
    await asyncio.sleep(rig.random.uniform(0.5, 2))
    await asyncio.to_thread(rig.redis.start)


async def kill_notifier(rig):
    """After the receiver has acted on a notice, and before the notifier hears so."""
    notifier, unrecorded = rig.notifier, []

    def kill_once(request):
        if not unrecorded:
            notifier.send(signal.SIGKILL)
            unrecorded.append(request.id)

    rig.receiver.after_acting = kill_once
    await eventually(lambda: unrecorded)
    await notifier.ended()
    rig.start_notifier()
    await eventually(lambda: "ready" in rig.notifier.output())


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


async def _start_rebalance(rig):
    """Returns when a new worker has joined one group, and the other is still on the move."""
    if len(rig.workers) == MOST_WORKERS:
        await leave(rig)
    await rig.with_workers(1)
    newcomer = rig.add_worker()
    await eventually(lambda: newcomer.logged("reading") or newcomer.logged("shards recovered"))
    await asyncio.sleep(rig.random.uniform(0, 0.5))


FAULTS = {
    "kill -9 at random": kill,
    **{f"kill -9: {step}": partial(kill_at, step) for step in STEPS},
    "kill -9 in a rebalance": kill_in_rebalance,
    "a worker joins": join,
    "a worker leaves": leave,
    "a worker is frozen, then woken": freeze,
    "the broker restarts": partial(restart_broker, by="stop"),
    "the broker is killed in a rebalance": partial(restart_broker, by="kill", in_rebalance=True),
    "Redis is killed": partial(restart_redis, by="kill"),
    "Redis loses its data": partial(restart_redis, by="lose_data"),
    "the notifier is killed between send and record": kill_notifier,
    "the feed resends an hour": resend_hour,
    "all workers are killed, and restart with a backlog": restart_with_backlog,
}


async def play_round(names, broker, redis, plan, folder, random, report=lambda _: None):
    """Raises AssertionError if anything was lost, added or changed, or a process ended by itself."""
    async with running_rig(broker, redis, plan, folder, random) as rig:
        for name in names:
            assert rig.playback.is_flowing
            takeovers = len(rig.outcome.takeovers_s)
            await FAULTS[name](rig)
            rig.check_nothing_ended()
            rig.outcome.faults.append(name)
            report(
                name + "".join(f"; working again in {s:.1f} s" for s in rig.outcome.takeovers_s[takeovers:])
            )
        await rig.compare_with_replay()
        return rig.outcome
