"""A read-only copy of every machine, for live margin and questions. It publishes and saves nothing."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, TypeVar

from aiokafka import TopicPartition

from handlers.machines import Machine, Machines
from models.errors import ServiceError
from streams import topics
from streams.admin import Layout, ensure_topics
from streams.checkpoints import ShardState
from streams.clients import consumer
from streams.log_reader import log_reader
from streams.recovery import changelog_entries, latest_state, step
from streams.settings import KafkaSettings
from streams.tasks import cancel_until_done
from streams.workshop import Workshop

_Result = TypeVar("_Result")
_POLL_MS = 200
_RECORDS_AT_ONCE = 50


class Mirror:
    def __init__(self, settings: KafkaSettings, layout: Layout) -> None:
        self.caught_up = asyncio.Event()
        self.version = 0  # grows with each frame applied
        self.failure: BaseException | None = None
        self._settings, self._layout = settings, layout
        self._machines = Machines.new(layout.shards("market"), layout.shards("books"))
        self._states: dict[TopicPartition, ShardState[Machine]] = {}
        self._workshop = Workshop()

    async def query(self, question: Callable[[Machines], _Result]) -> _Result:
        """Runs between frames, off the event loop. It must change nothing."""
        if self.failure is not None:
            raise ServiceError(f"the copy of the service's state has stopped: {self.failure}")
        return await self._workshop.run(partial(question, self._machines))

    async def follow(self) -> None:
        try:
            ends = await self._restore()
            await self._tail(ends)
        except Exception as error:
            self.failure = error
            self.caught_up.set()  # whoever waits then learns why from `query`
        finally:
            self._workshop.close()

    async def _restore(self) -> dict[TopicPartition, int]:
        settings, layout = self._settings, self._layout
        async with log_reader(
            settings, layout.of(settings, *map(topics.changelog_of, topics.STAGES))
        ) as reader:
            for stage in topics.STAGES:
                logs, changelogs = (
                    layout.of(settings, name(stage)) for name in (topics.log_of, topics.changelog_of)
                )
                for log, changelog in zip(logs, changelogs, strict=True):
                    entries = await changelog_entries(reader, changelog)
                    state = await self._workshop.run(partial(latest_state, stage, log.partition, entries))
                    self._states[log] = state
                    self._machines.put(state.machine)
            return await reader.ends(self._states)

    async def _tail(self, ends: dict[TopicPartition, int]) -> None:
        async with consumer(self._settings, fetch_max_wait_ms=_POLL_MS, auto_offset_reset="none") as client:
            client.assign(list(self._states))
            for log, state in self._states.items():
                client.seek(log, state.position)
            while True:
                if all(self._states[log].position >= end for log, end in ends.items()):
                    self.caught_up.set()
                fetched = await client.getmany(timeout_ms=_POLL_MS, max_records=_RECORDS_AT_ONCE)
                if fetched:
                    await self._workshop.run(partial(self._apply, fetched))

    def _apply(self, fetched: dict[TopicPartition, list[Any]]) -> None:
        for log, records in fetched.items():
            for record in records:
                step(self._states[log], record.value, record.timestamp)
            self.version += len(records)


@asynccontextmanager
async def mirroring(settings: KafkaSettings) -> AsyncIterator[Mirror]:
    mirror = Mirror(settings, await ensure_topics(settings))
    following = asyncio.create_task(mirror.follow())
    try:
        yield mirror
    finally:
        await cancel_until_done(following)
