"""Looks twice at a print that is far from the previous price: for the breach, and for absurdity."""

from collections.abc import Callable
from datetime import date
from decimal import ROUND_FLOOR

from msgspec import Struct

from handlers.frames import Levels, TriggerLevel
from handlers.market.tapes import Seen
from handlers.output import Output
from handlers.rows import MessageType
from handlers.seqs import Seqs
from models.events import SpanTrigger, event_id
from models.japan_time import NEVER_US, from_us
from models.prices import UNITS_PER_YEN, from_units, plain

_OUTLIERS_REPORTED = 10  # for one name in one day
_ANY_PRICE = (-NEVER_US, NEVER_US)


class _Breach(Struct):
    kind: MessageType
    name: str
    level: TriggerLevel
    first: Seen


class Lookout(Struct):
    day: date
    breached: list[str] = []
    # An earlier tick may still be on its way by another partition.
    pending: dict[str, _Breach] = {}
    outliers: dict[str, int] = {}

    def inspect(self, kind: MessageType, name: str, seen: Seen, levels: Levels, out: Output) -> None:
        _, seq, units = seen
        low, high = levels.plausible_units.get(name, _ANY_PRICE)
        if not low <= units <= high and self.outliers.get(name, 0) < _OUTLIERS_REPORTED:
            self.outliers[name] = self.outliers.get(name, 0) + 1
            detail = (
                f"{kind} seq {seq} at {plain(from_units(units))} is far from the previous "
                f"{plain(from_units((low + high) // 2))}; it counts unless the price is overridden"
            )
            out.alert(self.day, "far_from_market", name, detail, kind, str(seq))
        level = levels.triggers.get(name)
        if level and level.group not in self.breached and abs(units - level.origin_units) > _reach(level):
            breach = self.pending.setdefault(level.group, _Breach(kind, name, level, seen))
            breach.first = min(breach.first, seen)

    def announce(
        self, seqs_of: Callable[[MessageType, str], Seqs | None], passed_us: int, out: Output
    ) -> None:
        """Each breach that is known to be the day's first."""
        for group, breach in list(self.pending.items()):
            time_us, seq, units = breach.first
            seqs = seqs_of(breach.kind, breach.name)
            if time_us <= passed_us or (seqs is not None and seqs.has_all_before(seq)):
                del self.pending[group]
                self.breached.append(group)
                out.events.append(
                    SpanTrigger(
                        id=event_id(self.day, "trigger", group, "breached"),
                        trading_day=self.day,
                        group=group,
                        stage="breached",
                        move=from_units(units - breach.level.origin_units),
                        threshold=breach.level.threshold,
                        affected_groups=breach.level.reviews,
                        time=from_us(time_us),
                    )
                )


def calm_band(name: str, levels: Levels) -> tuple[int, int]:
    low, high = levels.plausible_units.get(name, _ANY_PRICE)
    if level := levels.triggers.get(name):
        return max(low, level.origin_units - _reach(level)), min(high, level.origin_units + _reach(level))
    return low, high


def _reach(level: TriggerLevel) -> int:
    """The largest move that is no breach."""
    return int((level.threshold * UNITS_PER_YEN).to_integral_value(ROUND_FLOOR))
