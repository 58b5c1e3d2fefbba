"""Reports each input partition's health, and writes the record that says one is silent."""

import logging
from dataclasses import dataclass, field
from datetime import datetime
from time import monotonic

from aiokafka import TopicPartition

from handlers.intake.days import OpenDays
from handlers.intake.source import Source
from models.events import FeedHealth
from models.events.unofficial import SourceHealth
from models.japan_time import JST, SECOND_US, from_us
from streams import metrics
from streams.log_reader import LogReader
from streams.publisher import Publisher
from streams.silence import SilencePolicy, silence_record

_REPORT_INTERVAL_S = 1.0
_BLIND_AFTER_S = 5.0
_log = logging.getLogger(__name__)


@dataclass
class _Watched:
    partition: TopicPartition
    source: Source
    active_at: float = field(default_factory=monotonic)
    messages_counted: int = 0
    silenced_through_us: int = 0


class FeedWatch:
    def __init__(self, publisher: Publisher, reader: LogReader, silence: SilencePolicy) -> None:
        self._publisher, self._reader, self._silence = publisher, reader, silence
        self._watched: dict[str, _Watched] = {}
        self._report_due = self._looked_at = 0.0

    def follow(self, sources: dict[TopicPartition, Source]) -> None:
        self._watched = {
            source.name: _Watched(partition, source)
            for partition, source in sources.items()
            if source.carries == "feed"
        }
        for gauge in (metrics.INPUT_LAG, metrics.INPUT_CLOCK, metrics.INPUT_PARKED):
            gauge.clear()

    def note_activity(self, source: Source) -> None:
        if source.name in self._watched:
            self._watched[source.name].active_at = monotonic()

    async def report(self, days: OpenDays) -> None:
        if monotonic() < self._report_due or not self._watched:
            return
        self._report_due = monotonic() + _REPORT_INTERVAL_S
        # Asked afresh: an old answer could make a worker that was cut off think itself up to date.
        ends = await self._reader.ends(watched.partition for watched in self._watched.values())
        if monotonic() - self._looked_at > _BLIND_AFTER_S:
            # If Kafka was away, the feeds could not write either: they get their whole grace again.
            for watched in self._watched.values():
                watched.active_at = monotonic()
        self._looked_at = monotonic()
        lags = {
            name: max(ends[each.partition] - each.source.offset, 0) for name, each in self._watched.items()
        }
        sources = tuple(_health(watched, lags[name]) for name, watched in self._watched.items())
        parcel = self._publisher.parcel(events=[FeedHealth(sent_at=datetime.now(JST), sources=sources)])
        for name, watched in self._watched.items():
            run_us = self._silence.overdue_run_us(
                watched.source, days, monotonic() - watched.active_at, lags[name]
            )
            if run_us is not None and run_us > watched.silenced_through_us:
                watched.silenced_through_us = run_us
                parcel[watched.partition] = [(None, silence_record(run_us))]
                _log.warning("partition silent", extra={"source": name, "cutoff": f"{from_us(run_us):%H:%M}"})
        await self._publisher.send(parcel)


def _health(watched: _Watched, lag: int) -> SourceHealth:
    source = watched.source
    metrics.MESSAGES.labels(source.name).inc(source.messages - watched.messages_counted)
    watched.messages_counted = source.messages
    metrics.INPUT_LAG.labels(source.name).set(lag)
    metrics.INPUT_CLOCK.labels(source.name).set(source.clock_us / SECOND_US)
    metrics.INPUT_PARKED.labels(source.name).set(source.parked)
    return SourceHealth(
        source=source.name,
        clock=from_us(source.clock_us) if source.clock_us else None,
        lag_records=lag,
        idle_seconds=round(monotonic() - watched.active_at, 1),
        messages=source.messages,
        rejected=source.rejected,
        parked=source.parked > 0,
    )
