"""SPAN and VaR for one account, step by step in plain Python, sharing no arithmetic with the service."""

from collections import defaultdict
from decimal import ROUND_HALF_UP, Decimal
from itertools import product
from math import ceil, exp, log, sqrt
from statistics import NormalDist, fmean

_cdf = NormalDist().cdf

# Price move, volatility move, rate move, share counted.
SPAN = [(third / 3, way, 0, 1) for third in (0, 1, -1, 2, -2, 3, -3) for way in (1, -1)]
SPAN += [(2, 0, 0, 0.35), (-2, 0, 0, 0.35)]
PRESET = [(*moves, 1) for moves in product((0, 0.5, -0.5, 1, -1), (1, -1, 0), (1, -1))]
WEIGHTS = [0.135] * 2 + [0.1085] * 4 + [0.0555] * 4 + [0.0185] * 4 + [0, 0]
SPREAD_ORDER = [{"NK225", "TOPIX"}, {"NK225", "JPX400"}, {"TOPIX", "JPX400"}, {"GOLD", "PLATINUM"}]


def yen(amount):
    return int(Decimal(f"{amount:.6f}").quantize(1, ROUND_HALF_UP))


class NaiveMargin:
    def __init__(self, market, valuation):
        self.market, self.valuation = market, valuation

    def net_option_value(self, book):
        options = [row for row in book if self.market.contracts[row].is_option]
        return yen(sum(book[row] * self._price(row) * self.market.multipliers[row] for row in options))

    def span(self, book):
        return self._by_fixed_scenarios(book, SPAN)

    def var(self, book):
        preset = {r: n for r, n in book.items() if self.market.contracts[r].group in ("GOLD", "PLATINUM")}
        historical = {row: net for row, net in book.items() if row not in preset}
        return (
            self._by_fixed_scenarios(preset, PRESET)
            + self._expected_shortfall(historical)
            + self._calendar_spreads(historical)
        )

    def _calendar_spreads(self, book):
        """These scenarios move all of a group's months alike."""
        months = defaultdict(lambda: defaultdict(float))
        for row, net in book.items():
            contract = self.market.contracts[row]
            delta = sum(w * d for w, (_, d) in zip(WEIGHTS, self._contract(row, SPAN), strict=True))
            month = (contract.instrument.underlying or contract.name).split("-")[1]
            months[contract.group][month] += (
                net * delta * float(contract.multiplier / contract.group_multiplier)
            )
        return sum(
            min(sum(d for d in held.values() if d > 0), -sum(d for d in held.values() if d < 0))
            * float(self.market.reference.parameters[group].intra_spread_charge)
            for group, held in months.items()
        )

    def _price(self, row):
        return self.valuation.units[row] / 1e8

    def _option(self, row, move=0.0, volatility_move=0.0, rate_move=0.0, days_later=0):
        """Value and delta."""
        terms = self.market.contracts[row].instrument
        spot, strike, rate = (
            self.valuation.underlying[row] + move,
            float(terms.strike),
            terms.rate + rate_move,
        )
        volatility = max(self.valuation.volatility[row] + volatility_move, 0.001)
        years = ((terms.expiry - self.market.day).days - days_later) / 365
        carry = rate if terms.underlying else terms.dividend_yield
        d1 = (log(spot / strike) + (rate - carry + volatility**2 / 2) * years) / (volatility * sqrt(years))
        d2 = d1 - volatility * sqrt(years)
        held, paid = exp(-carry * years), exp(-rate * years)
        if terms.put_call == "call":
            return spot * held * _cdf(d1) - strike * paid * _cdf(d2), held * _cdf(d1)
        return strike * paid * _cdf(-d2) - spot * held * _cdf(-d1), -held * _cdf(-d1)

    def _contract(self, row, scenarios):
        """One long contract's loss and delta in each scenario."""
        contract = self.market.contracts[row]
        given = self.market.reference.parameters[contract.group]
        base = float(given.price_scan_range / contract.group_multiplier)
        for price, volatility, rate, share in scenarios:
            loss, delta = -price * base, 1
            if contract.is_option:
                moves = volatility * float(given.volatility_scan_range), rate * float(given.rate_scan_range)
                value, delta = self._option(row, price * base, *moves, days_later=scenarios is SPAN)
                loss = self._option(row)[0] - value
            yield yen(loss * float(contract.multiplier) * share), delta

    def _group(self, group, book, scenarios):
        """Charges before the credit, the minimum, the net delta and the price risk."""
        given = self.market.reference.parameters[group]
        losses, months, short_options = [0] * len(scenarios), defaultdict(float), 0
        for row, net in book.items():
            contract = self.market.contracts[row]
            scale = float(contract.multiplier / contract.group_multiplier)
            losses = [a + net * b for a, (b, _) in zip(losses, self._contract(row, scenarios), strict=True)]
            delta = sum(w * d for w, (_, d) in zip(WEIGHTS, self._contract(row, SPAN), strict=True))
            months[(contract.instrument.underlying or contract.name).split("-")[1]] += net * delta * scale
            short_options += scale * max(-net, 0) * (contract.is_option and scenarios is SPAN)
        spreads = min(sum(d for d in months.values() if d > 0), -sum(d for d in months.values() if d < 0))
        charges = max(*losses, 0) + spreads * float(given.intra_spread_charge)
        charges += abs(months["2409"]) * float(given.delivery_month_charge)

        loss_in = dict(zip(scenarios, losses, strict=True))
        price, volatility, rate, share = scenarios[losses.index(max(losses))]
        price_risk = fmean([loss_in[price, way * volatility, rate, share] for way in (1, -1)])
        price_risk -= fmean([loss_in[0, way, rate, 1] for way in (1, -1)])
        minimum = short_options * float(given.short_option_minimum)
        return charges, minimum, round(sum(months.values()), 10), max(price_risk, 0)

    def _by_fixed_scenarios(self, book, scenarios):
        books = defaultdict(dict)
        for row, net in book.items():
            books[self.market.contracts[row].group][row] = net
        groups = {group: self._group(group, held, scenarios) for group, held in books.items()}
        remaining = defaultdict(float, {group: figures[2] for group, figures in groups.items()})
        credits = defaultdict(float)
        for pair in sorted(
            self.market.reference.spreads, key=lambda s: SPREAD_ORDER.index({s.group_a, s.group_b})
        ):
            ratios = {pair.group_a: float(pair.ratio_a), pair.group_b: float(pair.ratio_b)}
            if remaining[pair.group_a] * remaining[pair.group_b] < 0:
                spreads = min(abs(remaining[group]) / ratio for group, ratio in ratios.items())
                for group, ratio in ratios.items():
                    _, _, delta, price_risk = groups[group]
                    credits[group] += spreads * ratio * float(pair.credit_rate) * price_risk / abs(delta)
                    remaining[group] -= spreads * ratio * (1 if delta > 0 else -1)
        return sum(max(charges - credits[name], minimum) for name, (charges, minimum, _, _) in groups.items())

    def _expected_shortfall(self, book):
        scenarios = self.market.reference.scenarios
        losses = [0.0] * len(scenarios.names)
        for row, net in book.items():
            contract = self.market.contracts[row]
            moves = scenarios.groups[contract.group]
            now = self._option(row)[0] if contract.is_option else None
            for n, change in enumerate(moves.price_returns):
                loss = -self._price(row) * change
                if contract.is_option:
                    move = self.valuation.underlying[row] * change
                    loss = now - self._option(row, move, moves.volatility_changes[n])[0]
                losses[n] += net * float(contract.multiplier) * loss
        count = scenarios.historical_count
        counted = losses[:count] + sorted(losses[count:])[-2:]
        return max(fmean(sorted(counted)[-ceil(len(counted) / 40) :]), 0)
