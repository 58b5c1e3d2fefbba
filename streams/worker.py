"""One worker: intake, and the Faust agents. Run more to share the partitions."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from time import monotonic

from aiokafka import AIOKafkaConsumer, TopicPartition

from handlers.intake.source import Tolerances
from models.margin import warm_up
from streams import keeper, topics
from streams.admin import ensure_topics
from streams.agents import Agents
from streams.bookmarks import checkpoint_group
from streams.clients import consumer, producer
from streams.faust_defences import crash_of
from streams.intake import Intake, connected_intake
from streams.log_reader import log_reader, through_outages
from streams.publisher import Publisher
from streams.settings import KafkaSettings
from streams.shard_runner import Services
from streams.silence import SilencePolicy
from streams.workshop import Workshop

_UNHEALTHY_AFTER_S = 30
_SAVING_GRACE_S, _STOPPING_GRACE_S = 10, 5
# Batches are many short-lived tuples with no cycles, and the default would search them every 700.
_ALLOCATIONS_PER_COLLECTION = 200_000


class Worker:
    def __init__(
        self, intake: Intake, agents: Agents, services: Services, failure: "asyncio.Future[None]"
    ) -> None:
        self._intake, self._agents, self._services, self._failure = intake, agents, services, failure

    def fault(self) -> str | None:
        silent_s = monotonic() - self._intake.polled_at
        return f"Kafka has not answered for {silent_s:.0f} seconds" if silent_s > _UNHEALTHY_AFTER_S else None

    def unreadiness(self) -> str | None:
        if not self._intake.is_ready:
            return "joining the intake group"
        return None if self._agents.is_ready else "recovering the tables"

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. Any failure ends it: another start goes on from the checkpoints."""
        agents, services = self._agents, self._services
        reading = asyncio.create_task(self._intake.run(stop))
        chores = [keeper.keep_saving, keeper.keep_nudging, keeper.keep_up]
        others = [asyncio.create_task(chore(agents, services)) for chore in chores]
        others.append(asyncio.create_task(self._run_faust()))
        try:
            done, _ = await asyncio.wait(
                [reading, self._failure, *others], return_when=asyncio.FIRST_COMPLETED
            )
            for finished in done:
                finished.result()
            with suppress(TimeoutError):
                await asyncio.wait_for(keeper.save_everything(agents), _SAVING_GRACE_S)
        finally:
            for task in (reading, *others):
                task.cancel()
            agents.close()
            with suppress(TimeoutError):
                await asyncio.wait_for(agents.app.stop(), _STOPPING_GRACE_S)

    async def _run_faust(self) -> None:
        starting = asyncio.create_task(self._agents.app.start())
        try:
            await self._services.workshop.run(warm_up)
            raise await crash_of(self._agents.app, starting)
        finally:
            starting.cancel()


@asynccontextmanager
async def connected_worker(
    settings: KafkaSettings, tolerances: Tolerances, silence: SilencePolicy
) -> AsyncIterator[Worker]:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    layout = await ensure_topics(settings)
    logs = layout.of(settings, *map(topics.log_of, topics.STAGES))
    changelogs = layout.of(settings, *map(topics.changelog_of, topics.STAGES))
    failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def die(error: BaseException) -> None:
        if not failure.done():
            failure.set_exception(error)

    async with AsyncExitStack() as stack:
        workshop = Workshop()
        stack.callback(workshop.close)
        publisher = Publisher(await stack.enter_async_context(producer(settings)), settings, layout)
        reader = await stack.enter_async_context(log_reader(settings, logs + changelogs))
        noter = await stack.enter_async_context(consumer(settings, group_id=checkpoint_group(settings)))
        noter.assign(logs)
        noter.pause(*logs)
        services = Services(publisher, reader, workshop, partial(_note_saved, noter))
        intake = await stack.enter_async_context(
            connected_intake(settings, layout, publisher, tolerances, silence)
        )
        yield Worker(intake, Agents(settings, layout, services, die), services, failure)


async def _note_saved(noter: AIOKafkaConsumer, log: TopicPartition, position: int) -> None:
    """For those who watch. Recovery never reads it."""
    await through_outages(lambda: noter.commit({log: position}))
