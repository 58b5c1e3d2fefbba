"""What pricing a market's options needs that does not change during the day."""

from collections import defaultdict

import numpy as np
from msgspec import Struct

from models.columns import Floats, Ints
from models.contracts import Contract
from models.market import Market, kept_with_market
from models.prices import UNITS_PER_YEN, to_units
from models.pricing.terms import option_terms

_ON_THE_TICK = 1e-6  # of a tick


class TickTable(Struct, frozen=True):
    """In units of 1e-8. `finer` is (highest price, tick), ascending; `tick` applies above them."""

    tick: int
    finer: tuple[tuple[int, int], ...]

    def round_up(self, values: Floats) -> Ints:
        """To the tick, and to at least one. No value may be NaN."""
        units = _round_up(values, self.tick)
        for highest, tick in reversed(self.finer):
            finer_units = _round_up(values, tick)
            units = np.where(finer_units <= highest, finer_units, units)
        return units


def _round_up(values: Floats, tick_units: int) -> Ints:
    ticks = np.ceil(values * (UNITS_PER_YEN / tick_units) - _ON_THE_TICK)
    units: Ints = np.maximum(ticks, 1).astype(np.int64) * tick_units
    return units


class Underlying(Struct, frozen=True):
    """A future by its name, or else a group's index or security."""

    is_future: bool
    name: str | None


class OptionLayout(Struct, frozen=True):
    """An entry is a place in the columns of `option_terms(market)`."""

    options: list[Contract]
    names: list[str]
    entry_of: dict[str, int]
    own_volatility: Floats
    underlyings: list[Underlying]
    underlying_places: Ints  # each entry's, in `underlyings`
    by_product: dict[str, Ints]
    by_tick_table: dict[TickTable, Ints]
    at_expiry: list[int]  # the entries whose expiry day has come


@kept_with_market
def option_layout(market: Market) -> OptionLayout:
    options = [market.contracts[row] for row in option_terms(market).rows.tolist()]
    places: dict[Underlying, int] = {}
    underlying_places = [places.setdefault(_underlying(option), len(places)) for option in options]
    by_product: dict[str, list[int]] = defaultdict(list)
    by_ticks: dict[tuple[str, object], list[int]] = defaultdict(list)
    for entry, option in enumerate(options):
        by_product[option.instrument.product].append(entry)
        by_ticks[option.instrument.product, option.instrument.tick].append(entry)
    by_tick_table: dict[TickTable, list[int]] = defaultdict(list)
    for entries in by_ticks.values():
        by_tick_table[tick_table(options[entries[0]])] += entries
    return OptionLayout(
        options=options,
        names=[option.name for option in options],
        entry_of={option.name: entry for entry, option in enumerate(options)},
        own_volatility=np.array([option.instrument.volatility for option in options], dtype=np.float64),
        underlyings=list(places),
        underlying_places=np.array(underlying_places, dtype=np.int64),
        by_product={product: np.array(entries) for product, entries in by_product.items()},
        by_tick_table={table: np.array(entries) for table, entries in by_tick_table.items()},
        at_expiry=[entry for entry, option in enumerate(options) if option.instrument.expiry <= market.day],
    )


def tick_table(option: Contract) -> TickTable:
    finer = sorted((to_units(highest), to_units(tick)) for highest, tick in option.finer_ticks)
    return TickTable(to_units(option.tick), tuple(finer))


def _underlying(option: Contract) -> Underlying:
    if option.product.formula == "futures_option":
        return Underlying(is_future=True, name=option.instrument.underlying)
    return Underlying(is_future=False, name=option.group)
