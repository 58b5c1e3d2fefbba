"""The timers around the agents. None decides a result: at most it writes a record, and the record decides."""

import asyncio
from time import monotonic

from aiokafka import TopicPartition

from handlers.frames import Nudge
from handlers.market.shard import MarketShard
from streams import metrics
from streams.agents import Agents
from streams.shard_runner import Services

_TICK_S = 0.05
_NUDGE_AFTER_S = 0.5
_STALL_CHECK_S = 0.5


async def keep_saving(agents: Agents, services: Services) -> None:
    while True:
        await asyncio.sleep(_TICK_S)
        for runner in list(agents.runners.values()):
            await services.workshop.give_way()
            await runner.save_if_due()


async def save_everything(agents: Agents) -> None:
    while unsaved := [runner for runner in agents.runners.values() if not runner.is_saved]:
        for runner in unsaved:
            await runner.save_if_due(at_once=True)
        await asyncio.sleep(_TICK_S)


async def keep_nudging(agents: Agents, services: Services) -> None:
    """A breach waits for the ticks before it, but not for long."""
    waiting_since: dict[TopicPartition, float] = {}
    while True:
        await asyncio.sleep(_TICK_S)
        waiting_since = {
            log: waiting_since.get(log, monotonic())
            for log, runner in agents.runners.items()
            if isinstance(runner.state.machine, MarketShard) and runner.state.machine.wants_nudge
        }
        for log, since in list(waiting_since.items()):
            if monotonic() - since >= _NUDGE_AFTER_S:
                del waiting_since[log]
                await services.publisher.send(services.publisher.parcel([("market", log.partition, Nudge())]))


async def keep_up(agents: Agents, services: Services) -> None:
    """A record that Faust skipped at the end of a log has no later one to show the gap."""
    earlier: dict[TopicPartition, tuple[int, int]] = {}
    while True:
        await asyncio.sleep(_STALL_CHECK_S)
        runners = dict(agents.runners)
        ends = await services.reader.ends(runners)
        metrics.STAGE_LAG.clear()
        for log, runner in runners.items():
            metrics.STAGE_LAG.labels(runner.stage, log.partition).set(
                max(ends[log] - runner.state.position, 0)
            )
        busy_stages = {runner.stage for runner in runners.values() if runner.lock.locked()}
        for log, (position, end) in earlier.items():
            runner = runners.get(log)
            if runner and runner.stage not in busy_stages and runner.state.position == position < end:
                await runner.catch_up(end)
        earlier = {log: (runner.state.position, ends[log]) for log, runner in runners.items()}
