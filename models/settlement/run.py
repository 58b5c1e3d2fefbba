"""One cut-off in the making: what the rules may look at, and the futures prices found so far."""

from collections.abc import Callable, Mapping
from decimal import Decimal

from models.candidates import Candidates, Print, SealedCandidates
from models.contracts import Contract
from models.market import Market
from models.prices import from_units
from models.rulebook import Cutoff
from models.settlement.outcomes import Lack, Outcome
from models.settlement.periods import Period

Step = Callable[["Run", Contract], Outcome]

NOTHING_SHOWN = Candidates()
_CIRCULAR = Lack("its price depends on itself")


class Run:
    def __init__(
        self,
        market: Market,
        cutoff: Cutoff,
        sealed: SealedCandidates,
        overrides: Mapping[str, Decimal],
        price_future: Step,
    ) -> None:
        self.market = market
        self.cutoff: Cutoff = cutoff
        self.sealed = sealed
        self.overrides = dict(overrides)
        self.closes = _closes(sealed, cutoff)
        self._price_future = price_future
        self._outcomes: dict[str, Outcome] = {}
        self._starts_us: dict[tuple[Period, str], int] = {}

    def outcome(self, future: Contract) -> Outcome:
        """A future's price, found when first asked for, so that one may lean on another."""
        if future.name not in self._outcomes:
            self._outcomes[future.name] = _CIRCULAR
            self._outcomes[future.name] = self._price_future(self, future)
        return self._outcomes[future.name]

    def shown(self, contract: Contract) -> Candidates:
        return self.sealed.instruments.get(contract.name, NOTHING_SHOWN)

    def within(self, period: Period, contract: Contract, seen: Print | None) -> Print | None:
        if seen is None:
            return None
        key = period, contract.product.schedule
        if key not in self._starts_us:
            self._starts_us[key] = period.starts_us(self.market, contract.product.schedule, self.cutoff)
        return seen if seen.time_us >= self._starts_us[key] else None

    def spot(self, group: str) -> Decimal | Lack:
        """S: the group's index, security price or cash price."""
        if group in self.closes:
            return self.closes[group]
        parameters = self.market.reference.parameters.get(group)
        if parameters is None or parameters.previous_close is None:
            return Lack(f"no value of {group} (send an index message, or give its previous_close)")
        return parameters.previous_close


def _closes(sealed: SealedCandidates, cutoff: Cutoff) -> dict[str, Decimal]:
    closes = {}
    for group, ticks in sorted(sealed.indices.items()):
        tick = ticks.final if cutoff == "daily" and ticks.final else ticks.last
        if tick is not None:
            closes[group] = from_units(tick.units)
    return closes
