"""Raises `run_overdue`. It looks only at what has been published, with clients of its own.

So nothing that holds a run up can hold this up too. Workers and notifiers all keep this watch, and the
alert is the same whichever raises it.
"""

import asyncio
import logging
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import date
from time import monotonic

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from handlers.output import shard_of
from models.errors import ServiceError
from models.events import Alert, CallsMade, EmergencyCheck, Progress, event_id
from models.japan_time import SECOND_US, from_us
from models.rulebook import CUTOFFS, Cutoff, load_rulebook
from models.timetable import Timetable
from streams import topics
from streams.admin import Layout, ensure_topics
from streams.clients import producer
from streams.directory import DirectoryFollower
from streams.log_reader import LogReader, log_reader
from streams.roles import READ, WRITE, Grant, Role
from streams.settings import KafkaSettings
from streams.silence import SilencePolicy
from streams.tasks import cancel_until_done

_LOOK_S, _TICK_S = 1.0, 0.1
_TO_PUBLISH_S = 0.5  # taken from the grace, so that the alert is out within it
_FIRST_LOOK_S = 20  # a watch that starts late must have time to find that the run was made
_OTHER_PARTITIONS_AFTER_S = 2
_RETRY_S, _RETRY_A_SETTING_S = 2, 20
_HOUR_MS = 3_600_000
_EVIDENCE = (topics.STATUS, EmergencyCheck.topic)
_ROLE = Role("the watch", (Grant(READ, (topics.DIRECTORY, *_EVIDENCE)), Grant(WRITE, (Alert.topic,))))

_log = logging.getLogger(__name__)


def overdue_alert(day: date, cutoff: Cutoff) -> Alert:
    return Alert(
        id=event_id(day, "alert", "run_overdue", cutoff),
        trading_day=day,
        kind="run_overdue",
        subject=cutoff,
        detail=f"the {cutoff} run's calls have not all been made within its grace; "
        "`marginwatch doctor` shows what holds it up",
    )


async def keep_watch(settings: KafkaSettings, policy: SilencePolicy) -> None:
    """Runs until cancelled, whatever fails."""
    settled: set[tuple[date, Cutoff]] = set()
    last_fault = None
    while True:
        try:
            layout = await ensure_topics(replace(settings, role=_ROLE))
            async with log_reader(settings, layout.of(settings, topics.DIRECTORY, *_EVIDENCE)) as reader:
                await _Watch(settings, layout, reader, policy, settled).run()
        except ServiceError as error:
            if last_fault != (last_fault := str(error)):
                _log.warning("cannot watch for overdue runs", extra={"cause": last_fault})
            await asyncio.sleep(_RETRY_S if error.__cause__ else _RETRY_A_SETTING_S)


class _Watch:
    def __init__(
        self,
        settings: KafkaSettings,
        layout: Layout,
        reader: LogReader,
        policy: SilencePolicy,
        settled: set[tuple[date, Cutoff]],
    ) -> None:
        self._settings, self._layout, self._reader, self._policy = settings, layout, reader, policy
        self._settled = settled  # made, or alerted
        self._directory = DirectoryFollower(settings, layout)
        self._runs_us: dict[tuple[date, Cutoff], int] = {}
        self._reported: dict[tuple[object, ...], set[int | str]] = defaultdict(set)
        self._positions: dict[TopicPartition, int] = {}
        self._due_since: dict[tuple[date, Cutoff], float] = {}
        self._looked_at = 0.0  # when the last whole look at the evidence began

    async def run(self) -> None:
        """Each part is a task of its own, since any one partition may be out of reach."""
        parts = (self._follow_days(), self._follow_evidence(), self._raise_alerts())
        tasks = list(map(asyncio.create_task, parts))
        try:
            await next(asyncio.as_completed(tasks))
        finally:
            await cancel_until_done(*tasks)

    @property
    def _due(self) -> dict[tuple[date, Cutoff], int]:
        now_us = self._policy.now_us
        return {
            run: at_us for run, at_us in self._runs_us.items() if at_us <= now_us and run not in self._settled
        }

    async def _follow_days(self) -> None:
        known = None
        while True:
            await self._directory.catch_up(self._reader)
            today = from_us(self._policy.now_us).date()
            if known != (known := (today, self._directory.offsets_after.get(today))):
                self._runs_us = self._timetable(today) if today in self._directory.days.days else {}
            await asyncio.sleep(_LOOK_S)

    def _timetable(self, day: date) -> dict[tuple[date, Cutoff], int]:
        directory = self._directory.days.directory(day)
        products = {row.product for row in directory.instruments.values()}
        timetable = Timetable(day, load_rulebook(day, directory.rulebook_overlay), products)
        return {(day, cutoff): timetable.run_us(cutoff) for cutoff in CUTOFFS}

    async def _follow_evidence(self) -> None:
        partitions = self._layout.of(self._settings, *_EVIDENCE)
        while True:
            if due := self._due:
                begun = monotonic()
                if not self._positions:
                    since_ms = (min(due.values()) - self._policy.clock_offset_us) // 1000 - _HOUR_MS
                    self._positions = await self._reader.first_from(partitions, since_ms)
                for partition, end in (await self._reader.ends(partitions)).items():
                    async for record in self._reader.read(partition, self._positions[partition], end):
                        self._note(record.value or b"")
                    self._positions[partition] = end
                self._looked_at = begun
            else:
                self._positions = {}
            await asyncio.sleep(_LOOK_S / 4)

    def _note(self, record: bytes) -> None:
        with suppress(ValueError):
            if b'"type":"calls_made"' in record:
                made = CallsMade.model_validate_json(record)
                self._count((made.trading_day, made.cutoff), made)
            elif b'"type":"progress"' in record:  # all that a release of format 3 or earlier said
                progress = Progress.model_validate_json(record)
                if progress.step != "opening":
                    self._count((progress.trading_day, progress.step), progress)
            elif b'"type":"emergency_check"' in record:
                check = EmergencyCheck.model_validate_json(record)
                if not check.triggered:
                    self._settled.add((check.trading_day, "emergency"))

    def _count(self, run: tuple[date, Cutoff], report: CallsMade | Progress) -> None:
        shards = self._reported[run, report.type, report.revision]
        shards.add(report.shard)
        if len(shards) == report.shards:
            self._settled.add(run)

    async def _raise_alerts(self) -> None:
        grace_s = self._policy.grace_s or SilencePolicy.grace_s
        while True:
            for run, at_us in self._due.items():
                since = self._due_since.setdefault(run, monotonic())
                has_looked = self._looked_at >= since or monotonic() - since >= _FIRST_LOOK_S
                is_overdue = (self._policy.now_us - at_us) / SECOND_US >= grace_s - _TO_PUBLISH_S
                if has_looked and is_overdue and run not in self._settled:
                    await self._publish(overdue_alert(*run))
                    self._settled.add(run)
            await asyncio.sleep(_TICK_S)

    async def _publish(self, alert: Alert) -> None:
        """Logged first, in case Kafka is the cause. Any partition will do if the alert's own is out."""
        _log.error("run overdue", extra={"id": alert.id})
        partitions = self._layout.of(self._settings, alert.topic)
        own = partitions.pop(shard_of(alert.key, len(partitions)))
        while True:
            with suppress(ServiceError, KafkaError):
                async with producer(self._settings) as client:
                    sendings: list[asyncio.Future[object]] = []
                    for topic, number in (own, *partitions):
                        sendings.append(await client.send(topic, alert.to_json(), alert.key.encode(), number))
                        done, _ = await asyncio.wait(
                            sendings, timeout=_OTHER_PARTITIONS_AFTER_S, return_when=asyncio.FIRST_COMPLETED
                        )
                        if any(not sending.exception() for sending in done):
                            return
            await asyncio.sleep(_RETRY_S)
