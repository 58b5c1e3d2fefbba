"""Runs one machine over its log: every record once and in order, and nothing saved before it is published."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from time import monotonic, process_time, thread_time

from aiokafka import TopicPartition

from handlers.frames import Findings
from handlers.machines import Machine
from handlers.output import Output, Stage
from models.errors import ServiceError
from models.events import Record
from streams import metrics
from streams.checkpoints import CheckpointWriter, Image, ShardState
from streams.log_reader import LogReader
from streams.publisher import Parcel, Publisher
from streams.recovery import step
from streams.stopwatch import CutoffStopwatch
from streams.workshop import Workshop

_DETAILS_AT_ONCE = 500
_SHORTEST_SAVE_INTERVAL_S, _LONGEST_SAVE_INTERVAL_S = 1.0, 10.0
_WORK_PER_SAVE = 200  # a worker has several shards, and each save holds all of them up
_SAVED_BYTES_PER_S = 100_000  # recovery reads all that compaction has not yet removed
_BURST_BYTES, _QUIET_S = 100_000, 0.1


@dataclass(frozen=True)
class Services:
    publisher: Publisher
    reader: LogReader
    workshop: Workshop


class ShardRunner:
    def __init__(
        self,
        stage: Stage,
        log: TopicPartition,
        state: ShardState[Machine],
        writer: CheckpointWriter,
        services: Services,
    ) -> None:
        self.stage, self.log, self.state, self.writer = stage, log, state, writer
        self._lock = asyncio.Lock()
        self._services = services
        self._details: deque[Iterator[Record] | Image] = deque()
        self._has_details = asyncio.Event()
        self._imaged_position = self.saved_position = -1 if state.position else 0
        self._imaged_at, self._applied_at_idle_s = monotonic(), _idle_s()
        self._save_interval_s = _SHORTEST_SAVE_INTERVAL_S
        self._burst_bytes = 0
        self._stopwatch = CutoffStopwatch(state.machine)

    @property
    def is_busy(self) -> bool:
        return self._lock.locked()

    async def take(self, offset: int, record: bytes, stamp_ms: int) -> None:
        """Faust may repeat records, or skip them."""
        async with self._turn():
            await self._fetch_up_to(offset)
            if offset == self.state.position:
                await self._apply(record, stamp_ms)

    async def catch_up(self, end: int) -> None:
        async with self._turn():
            await self._fetch_up_to(end)

    def rewrite_with(self, writer: CheckpointWriter) -> None:
        """Another worker may have held the shard meanwhile, and deleted what this one wrote."""
        self.writer = writer
        self._imaged_position = self.saved_position = -1 if self.state.position else 0

    async def save_if_due(self, *, at_once: bool = False) -> float:
        """The seconds for which it kept the shard from its log."""
        now = monotonic()
        is_burst_over = self._burst_bytes >= _BURST_BYTES and _idle_s() - self._applied_at_idle_s >= _QUIET_S
        is_due = at_once or is_burst_over or now - self._imaged_at >= self._save_interval_s
        if not is_due or self._imaged_position == self.state.position or self._details:
            return 0.0
        async with self._turn():
            image, cost_s = await self._services.workshop.run(partial(_timed_image, self.state))
            self._imaged_position, self._imaged_at = image.position, monotonic()
            if is_burst_over:
                self._burst_bytes = 0
            earned_s = max(cost_s * _WORK_PER_SAVE, image.root_bytes / _SAVED_BYTES_PER_S)
            self._save_interval_s = min(max(_SHORTEST_SAVE_INTERVAL_S, earned_s), _LONGEST_SAVE_INTERVAL_S)
            self._queue(image)
        return cost_s

    async def publish_details(self) -> None:
        """Runs until cancelled. A checkpoint takes its turn behind the details that it covers."""
        services = self._services
        while await self._has_details.wait():
            await services.workshop.give_way()
            item = self._details[0]
            if isinstance(item, Image):
                writer = self.writer
                await writer.save(item)
                self.saved_position = item.position if writer is self.writer else self.saved_position
            elif parcel := await services.workshop.run(partial(self._next_details, item)):
                await services.publisher.send(parcel)
                continue
            self._details.popleft()
            if not self._details:
                self._has_details.clear()

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """A turn that fails is never given up: the state may be half changed, or ahead of its events."""
        await self._lock.acquire()
        yield
        self._lock.release()

    async def _fetch_up_to(self, end: int) -> None:
        if end <= self.state.position:
            return
        async with aclosing(self._services.reader.read(self.log, self.state.position, end)) as records:
            async for record in records:
                if record.offset != self.state.position:
                    break
                metrics.SKIPPED.labels(self.stage).inc()
                await self._apply(record.value, record.timestamp)
        if self.state.position != end:
            raise ServiceError(
                f"{self.log.topic} partition {self.log.partition} has lost offset {self.state.position}, "
                "which the last checkpoint needs; no worker ran within the topic's retention"
            )

    async def _apply(self, record: bytes, stamp_ms: int) -> None:
        services, work = self._services, partial(self._step, record, stamp_ms)
        # Prints are quick, and a hop to the thread would put them behind a cut-off.
        out, parcel = work() if self.stage == "market" else await services.workshop.run_step(work)
        self._applied_at_idle_s = _idle_s()
        self._burst_bytes += len(record)
        if out.details or not all(isinstance(frame, Findings) for _, _, frame in out.frames):
            services.workshop.note_urgency()
        await services.publisher.send(parcel)
        if out.details:  # they end by saying that the run is wholly published
            self._queue(chain.from_iterable(out.details))
        self._stopwatch.note(self.state.machine, stamp_ms)

    def _step(self, record: bytes, stamp_ms: int) -> tuple[Output, Parcel]:
        out = step(self.state, record, stamp_ms)
        metrics.count_events(out.events)
        return out, self._services.publisher.parcel(out.frames, out.events)

    def _next_details(self, details: Iterator[Record]) -> Parcel:
        events = list(islice(details, _DETAILS_AT_ONCE))
        metrics.count_events(events)
        return self._services.publisher.parcel(events=events)

    def _queue(self, item: Iterator[Record] | Image) -> None:
        self._details.append(item)
        self._has_details.set()


def _idle_s() -> float:
    """A clock that stands while this process is busy: a shard that only waits its turn is not quiet."""
    return monotonic() - process_time()


def _timed_image(state: ShardState[Machine]) -> tuple[Image, float]:
    begun = thread_time()
    return Image.of(state), thread_time() - begun
