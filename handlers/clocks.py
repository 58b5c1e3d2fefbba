"""A shard's clock: the least of the input partitions' clocks."""

from collections.abc import Callable
from datetime import date

from msgspec import Struct

from handlers.frames import Batch, LateScope, Mark
from handlers.rows import LateMessage
from models.events import Late, event_id
from models.japan_time import MINUTE_US, from_us

SILENCES_KEPT = 16
_UNHEARD = Mark()


class ShardClock(Struct):
    sources: tuple[str, ...] = ()
    marks: dict[str, Mark] = {}
    clock_us: int = 0
    passed_us: int = 0
    commands_seen: int = 0
    # Another partition may yet bring the same message on time, and that copy must be the one to count.
    held: list[LateMessage] = []
    held_until_us: int = 0

    def expect(self, sources: tuple[str, ...]) -> None:
        # Partitions are never taken away, so a repeat of an old opening must not shorten the list.
        self.sources = tuple(dict.fromkeys((*self.sources, *sources)))
        self._advance()

    def note(self, batch: Batch) -> None:
        if batch.late:
            soonest_us = min(late.missed_us for late in batch.late)
            self.held_until_us = min(self.held_until_us, soonest_us) if self.held else soonest_us
            self.held += batch.late
        self.commands_seen = max(self.commands_seen, batch.commands_seen)
        for source, mark in batch.marks.items():
            known = self.marks.get(source, _UNHEARD)
            self.marks[source] = Mark(
                max(known.clock_us, mark.clock_us),
                max(known.passed_us, mark.passed_us),
                tuple(sorted({*known.silences, *mark.silences})[-SILENCES_KEPT:]),
                max(known.commands_cleared, mark.commands_cleared),
            )
        if batch.marks:
            self._advance()

    def release_late(self, unless: Callable[[date], bool] = lambda _: False) -> list[LateMessage]:
        """The late messages of which no copy can now come on time, `unless` their day is not ready."""
        if not self.held or self.passed_us < self.held_until_us:
            return []
        held, due, self.held = self.held, [], []
        for late in held:
            if late.missed_us <= self.passed_us and not unless(late.day):
                due.append(late)
            else:
                self.held.append(late)
        self.held_until_us = min((late.missed_us for late in self.held), default=0)
        return sorted(due, key=lambda late: late.slot)

    def has_all_for(self, scope: LateScope) -> bool:
        return self.has_cleared(scope.commands_read)

    def has_cleared(self, commands_read: int) -> bool:
        """All that the partitions held when this many commands had been sent has come."""
        marks = (self.marks.get(source, _UNHEARD) for source in self.sources)
        return all(mark.commands_cleared >= commands_read for mark in marks)

    @property
    def newest_us(self) -> int:
        """No message so far is stamped later, if a clock trails by less than a minute."""
        return max((mark.clock_us for mark in self.marks.values()), default=0) + MINUTE_US

    def silent_at(self, run_us: int) -> tuple[str, ...]:
        return tuple(
            source
            for source, mark in sorted(self.marks.items())
            if any(start_us < run_us <= end_us for start_us, end_us in mark.silences)
        )

    def _advance(self) -> None:
        marks = [self.marks.get(source, _UNHEARD) for source in self.sources]
        self.clock_us = max(self.clock_us, min((mark.clock_us for mark in marks), default=0))
        self.passed_us = max(self.passed_us, min((mark.passed_us for mark in marks), default=0))


def late_event(late: LateMessage) -> Late:
    kind, name, seq = late.identity
    return Late(
        id=event_id(late.day, "late", kind, name, str(seq), *late.about),
        trading_day=late.day,
        message=late.text,
        place=late.place,
        cause=f"its partition had already passed the cut-off of {from_us(late.missed_us):%Y-%m-%d %H:%M}",
        missed_cutoff=late.missed,
    )
