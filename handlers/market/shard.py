"""The market stage's machine, for one share of the instruments."""

from datetime import date

from msgspec import Struct, field

from handlers.clocks import ShardClock, late_event
from handlers.codec import Packed
from handlers.frames import Batch, Frame, Nudge, Seal, Watch
from handlers.market.day import MarketDay
from handlers.output import Output
from handlers.rows import SLOTS, Rows
from models.japan_time import NEVER_US
from models.rulebook import CUTOFFS


class MarketShard(Struct):
    number: int
    clock: ShardClock = field(default_factory=ShardClock)
    days: dict[date, MarketDay] = {}
    # Rows wait for their day's thresholds, which follow from the day before's prices and from additions.
    unwatched: dict[date, list[Rows]] = {}
    revisions: dict[date, int] = {}
    first_day_kept: date = date.min

    @property
    def wants_nudge(self) -> bool:
        return any(day.lookout.pending for day in self.days.values())

    def apply(self, frame: Frame, out: Output) -> None:
        match frame:
            case Batch():
                for day, revision in frame.revisions.items():
                    if day >= self.first_day_kept:
                        self.revisions[day] = max(revision, self.revisions.get(day, 0))
                for day, rows in frame.days.items():
                    self._add(day, rows, out)
                self.clock.note(frame)
            case Watch():
                self._watch(frame, out)
        self._count_late(out)
        passed_us = self.clock.passed_us
        for day, market in sorted(self.days.items()):
            if self._is_unwatched(day):
                continue
            market.lookout.announce(market.seqs_of, NEVER_US if isinstance(frame, Nudge) else passed_us, out)
            market.audit.report_gaps(passed_us, out)
            while self._is_due(market):
                self._seal(market, out)

    def _add(self, day: date, rows: Rows, out: Output) -> None:
        if self._is_unwatched(day):
            self.unwatched.setdefault(day, []).append(rows)
        elif day in self.days:
            self.days[day].add(rows, out)

    def _watch(self, watch: Watch, out: Output) -> None:
        market = self.days.get(watch.day)
        if market is not None:
            if watch.edition > market.watch.edition:
                market.rewatch(watch)
        elif watch.day >= self.first_day_kept:
            self.days[watch.day] = MarketDay.begin(watch)
        for rows in self.unwatched.pop(watch.day, []):
            self._add(watch.day, rows, out)
        self.clock.expect(watch.sources)

    def _count_late(self, out: Output) -> None:
        for late in self.clock.release_late(unless=self._is_unwatched):
            market = self.days.get(late.day)
            if market is not None:
                is_new = not market.has(*late.identity)
                market.add(late.rows, out)
                if is_new:
                    out.events.append(late_event(late))

    def _is_unwatched(self, day: date) -> bool:
        if day not in self.days:
            return day >= self.first_day_kept
        return self.days[day].watch.revision < self.revisions.get(day, 0)

    def _is_due(self, market: MarketDay) -> bool:
        watch = market.watch
        if market.sealed == SLOTS or self.clock.passed_us < watch.runs_us[market.sealed]:
            return False
        return watch.follows <= self.first_day_kept

    def _seal(self, market: MarketDay, out: Output) -> None:
        slot, day = market.sealed, market.watch.day
        seal = Seal(
            day=day,
            cutoff=CUTOFFS[slot],
            shard=self.number,
            candidates=Packed.of(market.candidates(slot)),
            breached=tuple(market.lookout.breached),
            silent_sources=self.clock.silent_at(market.watch.runs_us[slot]),
            commands_seen=self.clock.commands_seen,
        )
        out.frames.append(("settlement", 0, seal))
        market.sealed += 1
        if market.sealed == SLOTS:
            # The day just closed stays, to tell its late messages from repeats.
            self.first_day_kept = max(self.first_day_kept, day)
            self.days = {kept: state for kept, state in self.days.items() if kept >= day}
            self.revisions = {kept: revision for kept, revision in self.revisions.items() if kept >= day}
            self.unwatched = {kept: rows for kept, rows in self.unwatched.items() if kept >= day}
