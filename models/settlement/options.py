"""The rules for options, applied to whole columns: an object is made only for the option asked about."""

from itertools import repeat
from operator import attrgetter
from typing import Literal

import numpy as np
from msgspec import Struct

from models.candidates import Candidates, Print
from models.columns import Floats, Ints
from models.japan_time import NEVER_US
from models.prices import LARGEST_PRICE, UNITS_PER_YEN, from_units, to_units
from models.pricing.dividends import dividend_column
from models.pricing.options import implied_volatility, option_value
from models.pricing.terms import option_terms
from models.rulebook.schema import RuleName
from models.settlement.expiry import final_option_price, is_due, underlying_future_price
from models.settlement.option_layout import option_layout
from models.settlement.outcomes import OUT_OF_RANGE, OVERRIDE_RULE, Choice, Lack, Outcome, from_trade
from models.settlement.periods import DAY_SESSION, WINDOW, Period
from models.settlement.run import NOTHING_SHOWN, Run


class TradeFirst(Struct, frozen=True):
    """The trade that sets an option's daily price, if there is one."""

    kind: Literal["last_trade", "closing_auction"]
    period: Period
    at_quarter_end: bool


# Failing that trade, and at the other cut-offs, every option takes its theoretical price.
OPTION_RULES: dict[RuleName, TradeFirst | None] = {
    "traded_option": TradeFirst("last_trade", WINDOW, at_quarter_end=False),
    "gold_option": TradeFirst("closing_auction", DAY_SESSION, at_quarter_end=True),
    "theoretical_option": None,
}

_NO_PRINT = Print(-NEVER_US, 0, 0)
_NO_VOLATILITY = Lack("no volatility (give its volatility), and no price in the window that implies one")


class OptionPrices:
    """Every column is by entry: see `option_layout`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.terms = option_terms(run.market)
        self.layout = option_layout(run.market)
        self._underlyings = [
            underlying_future_price(run, source.name) if source.is_future else run.spot(str(source.name))
            for source in self.layout.underlyings
        ]
        known = np.array([np.nan if isinstance(price, Lack) else float(price) for price in self._underlyings])
        self.underlying: Floats = known[self.layout.underlying_places]
        self._decided = self._overridden_or_final()

        self._traded_units, market_price = self._read_the_market()
        self.units: Ints = self._traded_units.copy()
        is_set = self._traded_units > 0
        for entry, choice in self._decided.items():
            self.units[entry], is_set[entry] = to_units(choice.price), True
        self._value(np.where(is_set, self.units / UNITS_PER_YEN, market_price))
        self.units = np.where(is_set, self.units, self.theoretical_units)
        self.unpriced: list[int] = np.flatnonzero(~is_set & np.isnan(self.theoretical)).tolist()

    def outcome(self, entry: int) -> Outcome:
        if entry in self._decided:
            return self._decided[entry]
        option = self.layout.options[entry]
        if self._traded_units[entry] and (first := OPTION_RULES[option.product.rule]):
            shown, words = self._run.shown(option), f"the {first.kind.replace('_', ' ')} {first.period.words}"
            return from_trade(getattr(shown, first.kind), shown, words)
        if not self.theoretical_units[entry]:
            underlying = self._underlyings[self.layout.underlying_places[entry]]
            if isinstance(underlying, Lack):
                return underlying
            return _NO_VOLATILITY if np.isnan(self.volatility[entry]) else OUT_OF_RANGE
        origin = "the volatility implied in the window" if self._is_implied[entry] else "its own volatility"
        return Choice(
            from_units(int(self.units[entry])), "theoretical", f"the theoretical price, at {origin}"
        )

    def _overridden_or_final(self) -> dict[int, Choice]:
        run, entry_of = self._run, self.layout.entry_of
        decided = {
            entry_of[name]: Choice(price, "override", OVERRIDE_RULE)
            for name, price in run.overrides.items()
            if name in entry_of
        }
        for entry in self.layout.at_expiry:
            option = self.layout.options[entry]
            in_cash = option.product.expires_by == "cash"
            if in_cash and is_due(run, option) and (final := final_option_price(run, option)):
                decided[entry], underlying = final
                if underlying is not None:
                    self.underlying[entry] = float(underlying)
        return decided

    def _read_the_market(self) -> tuple[Ints, Floats]:
        """The trade that sets each price, or 0; and the later of the window's mid and trade, or NaN."""
        run, market = self._run, self._run.market
        shown = list(map(run.sealed.instruments.get, self.layout.names, repeat(NOTHING_SHOWN)))
        traded_units, window_us = np.zeros((2, len(shown)), dtype=np.int64)
        trade_us, trade_units = _columns(shown, "last_trade")
        for code, entries in self.layout.by_product.items():
            product = market.rulebook.products[code]
            window_us[entries] = run.starts_us(WINDOW, product.schedule)
            if first := self._trade_first(product.rule):
                if first.kind == "last_trade":
                    time_us, units = trade_us[entries], trade_units[entries]
                else:
                    time_us, units = _columns([shown[entry] for entry in entries.tolist()], first.kind)
                in_time = time_us >= run.starts_us(first.period, product.schedule)
                traded_units[entries] = np.where(in_time, units, 0)
        mid_us, mid_units = _columns(shown, "mid")
        later = np.where(mid_us > trade_us, mid_units / 2, trade_units) / UNITS_PER_YEN
        return traded_units, np.where(np.maximum(mid_us, trade_us) >= window_us, later, np.nan)

    def _trade_first(self, rule: RuleName) -> TradeFirst | None:
        first, market = OPTION_RULES[rule], self._run.market
        if first is None or self._run.cutoff != "daily":
            return None
        quarter_end = market.rulebook.calendar.is_last_of_quarter(market.day)
        return first if first.at_quarter_end or not quarter_end else None

    @np.errstate(all="ignore")  # absurd terms overflow, and the option is then reported as unpriced
    def _value(self, market_price: Floats) -> None:
        terms, rules = self.terms, self._run.market.rulebook.settlement
        net = self.underlying - dividend_column(self._run.market)[terms.rows]
        inputs = terms.is_call, net, terms.strike, terms.years, terms.rate, terms.carry_yield
        implied = implied_volatility(
            *inputs, market_price, lowest=rules.lowest_volatility, highest=rules.highest_volatility
        )
        self._is_implied = ~np.isnan(implied)
        self.volatility: Floats = np.where(self._is_implied, implied, self.layout.own_volatility)
        # At expiry any volatility gives the same value, so none is needed.
        self.volatility[np.isnan(self.volatility) & (terms.years == 0)] = rules.lowest_volatility
        # An implied volatility gives its price back by definition, without the solver's last digits.
        self.theoretical: Floats = np.where(
            self._is_implied, market_price, option_value(*inputs, self.volatility)
        )
        self.theoretical[self.theoretical > float(LARGEST_PRICE)] = np.nan
        self.theoretical_units: Ints = np.zeros(len(net), dtype=np.int64)
        for table, entries in self.layout.by_tick_table.items():
            valued = entries[~np.isnan(self.theoretical[entries])]
            self.theoretical_units[valued] = table.round_up(self.theoretical[valued])


def _columns(shown: list[Candidates], kind: str) -> tuple[Ints, Ints]:
    """The times and units of one kind of print."""
    prints = [seen or _NO_PRINT for seen in map(attrgetter(kind), shown)]
    return (
        np.array([seen.time_us for seen in prints], dtype=np.int64),
        np.array([seen.units for seen in prints], dtype=np.int64),
    )
