"""One input partition's clock."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from msgspec import Struct, structs

from handlers.clocks import SILENCES_KEPT
from handlers.frames import Mark
from models.japan_time import SECOND_US


@dataclass(frozen=True)
class Tolerances:
    lateness_us: int = 2 * SECOND_US  # how far a partition's clock trails its newest message
    future_us: int = 60 * SECOND_US  # how far a message may be stamped after its Kafka record


class Position(Struct, frozen=True):
    """All that is needed to read a partition again from `offset`, and judge each message as before."""

    offset: int = 0
    clock_us: int = 0
    silences: tuple[tuple[int, int], ...] = ()


class Source:
    """Parking a message is simply not moving the resume position past it."""

    def __init__(
        self, name: str, carries: Literal["feed", "commands", "file"], start: Position | None = None
    ) -> None:
        self.name = name  # topic/partition, under the default prefix
        self.label = name  # where a person would look for a message
        self.carries = carries
        self.messages = 0
        self.rejected = 0
        self.sent_mark = Mark()
        self.resume_at(start or Position())

    def resume_at(self, start: Position) -> None:
        self.offset, self.clock_us, self.silences = start.offset, start.clock_us, start.silences
        self.record_clock_us = start.clock_us  # before the record at `offset`
        self.parked_from: Position | None = None
        self.parked_under: date | None = None  # the last open day at the time
        self.parked = 0
        self.rejected_while_parked: set[int] = set()  # of a file's lines

    @property
    def position(self) -> Position:
        return Position(self.offset, self.clock_us, self.silences)

    @property
    def resume_position(self) -> Position:
        return self.parked_from or self.position

    def park(self, last_open_day: date) -> None:
        self.parked += 1
        if self.parked_from is None:
            self.parked_from = structs.replace(self.position, clock_us=self.record_clock_us)
            self.parked_under = last_open_day

    def note_rejected(self, offset: int) -> None:
        self.rejected += 1
        if self.carries == "file" and self.parked_from is not None:
            self.rejected_while_parked.add(offset)

    def skip_to(self, time_us: int) -> bool:
        """Moves the clock without the feed's word. False if it had already got there."""
        if self.clock_us >= time_us:
            return False
        self.silences = (*self.silences, (self.clock_us, time_us))[-SILENCES_KEPT:]
        self.clock_us = time_us
        return True

    def mark(self, open_until_us: int) -> Mark:
        # Cut-offs and deadlines fall on whole seconds, so finer news would only be more frames.
        clock_us = self.clock_us - self.clock_us % SECOND_US
        return Mark(clock_us, min(clock_us, open_until_us), self.silences)
