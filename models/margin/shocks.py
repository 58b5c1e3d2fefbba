"""A valuation after prices and volatilities have moved by a stated amount."""

from collections.abc import Iterable

import numpy as np
from msgspec import structs

from models.errors import InputError
from models.margin.expiry import fixing_us
from models.margin.layout import layout_of
from models.market import Market
from models.prices import UNITS_PER_YEN
from models.pricing.options import option_value
from models.pricing.terms import option_terms
from models.valuation import Valuation
from models.what_if import Shock

_MOST_UNITS = 2.0**62


def require_listed(market: Market, group: str) -> None:
    if group not in market.group_multipliers:
        raise InputError(
            f"no group {group!r} is listed; there are {', '.join(layout_of(market).groups[:30])}"
        )


def shocked(
    market: Market, valuation: Valuation, shocks: Iterable[Shock], as_of_us: int | None = None
) -> Valuation:
    """A future moves by the share. An option's price moves by as much as its theoretical value does.

    What is fixed does not move, unless `as_of_us` is before the morning that fixes it.
    """
    layout, terms = layout_of(market), option_terms(market)
    by_group = np.zeros((2, len(layout.groups)))
    for shock in shocks:
        require_listed(market, shock.group)
        by_group[:, layout.groups.index(shock.group)] = shock.price_change, shock.volatility_change
    price_change, volatility_change = by_group[:, layout.group]
    fixed = np.flatnonzero(layout.is_fixed).tolist()
    if as_of_us is not None and as_of_us < fixing_us(market):
        fixed = [row for row in fixed if market.contracts[row].instrument.expiry < market.day]
    price_change[fixed] = volatility_change[fixed] = 0.0
    lowest = np.minimum(valuation.volatility, market.rulebook.settlement.lowest_volatility)
    moved = structs.replace(
        valuation,
        underlying=valuation.underlying * (1 + price_change),
        volatility=np.maximum(valuation.volatility + volatility_change, lowest),
    )
    before, after = (
        option_value(
            terms.is_call,
            (each.underlying - each.dividends)[terms.rows],
            terms.strike,
            terms.years,
            terms.rate,
            terms.carry_yield,
            each.volatility[terms.rows],
        )
        for each in (valuation, moved)
    )
    units_change = valuation.units * price_change
    # An option that the formula cannot value cannot be margined either, so its price is of no account.
    units_change[terms.rows] = np.nan_to_num(after - before) * UNITS_PER_YEN
    whole_change = np.rint(np.minimum(units_change, _MOST_UNITS)).astype(np.int64)
    return structs.replace(moved, units=np.maximum(valuation.units + whole_change, 0))
