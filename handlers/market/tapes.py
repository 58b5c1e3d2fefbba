"""Candidates as messages arrive. Each is a maximum or a sum, so the order of arrival does not matter."""

from decimal import Decimal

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


def as_print(seen: Seen) -> Print | None:
    return Print(*seen) if seen[0] else None


def latest(by_slot: BySlot | None, slot: int = DAILY_SLOT) -> Print | None:
    if not by_slot:
        return None
    time_us, seq, units = max(by_slot[: slot + 1]) if slot else by_slot[0]
    return Print(time_us, seq, units) if time_us else None


class TradeTape(Struct, array_like=True, gc=False):
    # Between these a print needs no second look: it is plausible, and no breach.
    calm_low: int
    calm_high: int
    average_from_us: int
    last: BySlot = field(default_factory=nothing_yet)
    closing: BySlot | None = None
    volume: int = 0
    averaged_units: Decimal = Decimal(0)
    averaged_quantity: int = 0


class QuoteTape(Struct, array_like=True, gc=False):
    mid: BySlot = field(default_factory=nothing_yet)
    mid_at_quote_time: Seen = UNSEEN


class IndexTape(Struct, array_like=True, gc=False):
    last: BySlot = field(default_factory=nothing_yet)
    final: BySlot = field(default_factory=nothing_yet)
    special_quotation: BySlot = field(default_factory=nothing_yet)
