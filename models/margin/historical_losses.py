"""What one long contract of each instrument loses in each historical and stress scenario."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from models.columns import Flags, Floats, Ints
from models.margin.compiled import Rows, compiled, position_columns
from models.margin.layout import layout_of
from models.margin.scenario_moves import ScenarioMoves, scenario_moves
from models.market import Market
from models.prices import UNITS_PER_YEN
from models.pricing.options import option_value
from models.pricing.terms import OptionTerms, option_terms
from models.valuation import Valuation

# Few enough that the formula's intermediate arrays stay in the processor's cache.
_OPTIONS_AT_ONCE = 8


class _LossTables(NamedTuple):
    # By market row; -1 where the row is not of that kind or not margined this way.
    future_tier: Ints
    option_entry: Ints
    future_value: Floats
    price_returns: Floats
    # Single precision is within a yen up to 33 million a contract, and halves the memory to be read.
    option_losses: NDArray[np.float32]


class HistoricalLosses:
    """An option is repriced when first found in a book, and only once: that is most of VaR's work."""

    def __init__(self, market: Market, valuation: Valuation, covered: Flags) -> None:
        self._market, self._valuation = market, valuation
        layout, terms = layout_of(market), option_terms(market)
        at_risk = covered & ~layout.is_fixed
        self._terms = terms.take(at_risk[terms.rows])
        self._moves: ScenarioMoves = scenario_moves(market)
        self.scenario_count = self._moves.price_returns.shape[1]
        option_count = len(self._terms.rows)
        option_entry = np.full(len(covered), -1, dtype=np.int64)
        option_entry[self._terms.rows] = np.arange(option_count)
        self._is_repriced = np.zeros(option_count, dtype=np.bool_)
        self._tables = _LossTables(
            future_tier=np.where(at_risk & ~layout.is_option, self._moves.tier, -1),
            option_entry=option_entry,
            future_value=valuation.units / UNITS_PER_YEN * market.multipliers,
            price_returns=self._moves.price_returns,
            option_losses=np.empty((option_count, self.scenario_count), dtype=np.float32),
        )

    def reprice_held(self, positions: csr_array) -> None:
        held = np.zeros(positions.shape[1], dtype=np.bool_)
        held[positions.indices] = True
        pending = np.flatnonzero(held[self._terms.rows] & ~self._is_repriced)
        for first in range(0, len(pending), _OPTIONS_AT_ONCE):
            entries = pending[first : first + _OPTIONS_AT_ONCE]
            self._tables.option_losses[entries] = self._repriced(self._terms.take(entries))
        self._is_repriced[pending] = True

    def sum_into(self, totals: Floats, starts: Ints, rows: Rows, nets: Floats) -> None:
        """A row of `totals` for each account in `starts`. Its options must have been repriced."""
        _sum_losses(starts, rows, nets, self._tables, totals)

    def of(self, positions: csr_array) -> Floats:
        """Accounts × scenarios, so for few accounts only."""
        self.reprice_held(positions)
        totals = np.empty((positions.shape[0], self.scenario_count))
        self.sum_into(totals, *position_columns(positions))
        return totals

    def _repriced(self, terms: OptionTerms) -> Floats:
        market, valuation, rows = self._market, self._valuation, terms.rows
        tiers = self._moves.tier[rows]
        underlying, dividends = valuation.underlying[rows, None], valuation.dividends[rows, None]
        volatility = valuation.volatility[rows, None]
        is_call = terms.is_call[:, None]
        fixed = (terms.strike[:, None], terms.years[:, None], terms.rate[:, None], terms.carry_yield[:, None])
        now = option_value(is_call, underlying - dividends, *fixed, volatility)
        moved = option_value(
            is_call,
            underlying * (1 + self._moves.price_returns[tiers]) - dividends,
            *fixed,
            np.maximum(
                volatility + self._moves.volatility_changes[tiers],
                market.rulebook.settlement.lowest_volatility,
            ),
        )
        return (now - moved) * market.multipliers[rows, None]


@compiled
def _sum_losses(starts: Ints, rows: Rows, nets: Floats, tables: _LossTables, all_totals: Floats) -> None:
    for account in range(len(starts) - 1):
        totals, held = all_totals[account], slice(starts[account], starts[account + 1])
        for scenario in range(len(totals)):
            totals[scenario] = 0.0
        _add_futures(rows[held], nets[held], tables, totals)
        _add_options(rows[held], nets[held], tables, totals)


@compiled
def _add_futures(rows: Rows, nets: Floats, tables: _LossTables, totals: Floats) -> None:
    for position in range(len(rows)):
        tier = tables.future_tier[rows[position]]
        if tier >= 0 and nets[position] != 0:
            value, returns = nets[position] * tables.future_value[rows[position]], tables.price_returns[tier]
            for scenario in range(len(totals)):
                totals[scenario] -= value * returns[scenario]


@compiled
def _add_options(rows: Rows, nets: Floats, tables: _LossTables, totals: Floats) -> None:
    """Four at a time: the loop waits on memory, and four reads wait together."""
    position = 0
    while True:
        position, net_a, a = _next_option(position, rows, nets, tables, 0)
        if net_a == 0:
            return
        position, net_b, b = _next_option(position, rows, nets, tables, a)
        position, net_c, c = _next_option(position, rows, nets, tables, a)
        position, net_d, d = _next_option(position, rows, nets, tables, a)
        losses = tables.option_losses
        losses_a, losses_b, losses_c, losses_d = losses[a], losses[b], losses[c], losses[d]
        for n in range(len(totals)):
            totals[n] += net_a * losses_a[n] + net_b * losses_b[n] + net_c * losses_c[n] + net_d * losses_d[n]


@compiled
def _next_option(
    start: int, rows: Rows, nets: Floats, tables: _LossTables, filler: int
) -> tuple[int, float, int]:
    """Where to go on from, and the option's net and entry. Past the last, no contracts of `filler`."""
    for position in range(start, len(rows)):
        if nets[position] != 0 and tables.option_entry[rows[position]] >= 0:
            return position + 1, nets[position], tables.option_entry[rows[position]]
    return len(rows), 0.0, filler
