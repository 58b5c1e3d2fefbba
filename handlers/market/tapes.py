"""Candidates from the rarer messages. Each is a maximum, so the order of arrival does not matter."""

from msgspec import Struct, field

from handlers.rows import DAILY_SLOT, SLOTS
from models.candidates import Print

Seen = tuple[int, int, int]  # time_us, seq, price units: the greater is the later
UNSEEN: Seen = (0, 0, 0)
# The latest message first counted at each cut-off.
BySlot = list[Seen]


def nothing_yet() -> BySlot:
    return [UNSEEN] * SLOTS


def keep_latest(by_slot: BySlot, slot: int, seen: Seen) -> None:
    if seen > by_slot[slot]:
        by_slot[slot] = seen


def latest(by_slot: BySlot | None, slot: int = DAILY_SLOT) -> Print | None:
    if not by_slot:
        return None
    time_us, seq, units = max(by_slot[: slot + 1]) if slot else by_slot[0]
    return Print(time_us, seq, units) if time_us else None


class IndexTape(Struct, array_like=True, gc=False):
    last: BySlot = field(default_factory=nothing_yet)
    final: BySlot = field(default_factory=nothing_yet)
    special_quotation: BySlot = field(default_factory=nothing_yet)
