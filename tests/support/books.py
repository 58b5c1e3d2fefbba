"""Seeded random markets and books, and builders for small ones, to margin."""

from decimal import Decimal

import numpy as np
from scipy.sparse import csr_array

from models.prices import to_units
from models.reference import GroupScenarios, Scenarios, Spread
from models.valuation import Valuation
from tests.support.markets import decimal, instrument, market, parameters

_MONTHS = ("2409", "2410", "2412")
# Group -> its price, price scan range, futures products and option product.
_GROUPS = {
    "NK225": (35_000, 1_710_000, ("NK225F", "NK225M", "NK225U"), "NK225O"),
    "TOPIX": (2_500, 1_215_000, ("TOPIXF", "TOPIXM"), "TOPIXO"),
    "JPX400": (23_000, 103_500, ("JPX400F",), None),
    "JGB10": (145, 1_160_000, ("JGB10F",), "JGB10O"),
    "GOLD": (11_500, 354_000, ("GOLDF", "GOLDM"), "GOLDO"),
    "PLATINUM": (4_500, 103_500, ("PLATINUMF",), None),
}
_ON_FUTURES = ("JGB10", "GOLD")


def spread(group_a, group_b, ratio_a, ratio_b, credit_rate):
    return Spread(group_a, group_b, decimal(ratio_a), decimal(ratio_b), decimal(credit_rate))


def valuation(listed, prices, *, underlying=(), volatility=(), unpriced=()):
    """Each argument maps instrument names to values."""

    def column(values, blank):
        return np.array([float(dict(values).get(contract.name, blank)) for contract in listed.contracts])

    return Valuation(
        units=np.array([to_units(decimal(prices.get(c.name, 0))) for c in listed.contracts], dtype=np.int64),
        underlying=column(underlying, "nan"),
        dividends=column({}, 0),
        volatility=column(volatility, "nan"),
        unpriced={listed.row_of[name]: cause for name, cause in dict(unpriced).items()},
    )


def books(listed, *accounts):
    """Each account maps instrument names to net contracts."""
    nets = np.zeros((len(accounts), len(listed.contracts)))
    for row, account in enumerate(accounts):
        for name, net in account.items():
            nets[row, listed.row_of[name]] = net
    return csr_array(nets)


def random_market(seed, *, strikes=4, historical=200, stress=5):
    """A market of six groups, with its valuation."""
    random = np.random.default_rng(seed)
    rows, prices, underlying, volatility = [], {}, {}, {}
    for group, (level, _, futures, option) in _GROUPS.items():
        for month in _MONTHS:
            price = round(level * random.uniform(0.99, 1.01), 2)
            for name in (f"{product}-{month}" for product in futures):
                rows.append(instrument(name))
                prices[name] = price
            # An option on a future expires a month before it.
            future = f"{futures[0]}-{month}" if group in _ON_FUTURES else None
            option_month = str(int(month) - 1) if future else month
            for strike in np.linspace(0.8 * level, 1.2 * level, strikes if option else 0).round(3):
                for name in (f"{option}-{option_month}-{side}{strike}" for side in "PC"):
                    rows.append(instrument(name, underlying=future, rate=0.003, dividend_yield=0.02))
                    prices[name] = round(level * random.uniform(0.001, 0.03), 2)
                    underlying[name], volatility[name] = price if future else level, random.uniform(0.03, 0.6)
    listed = market(
        *rows,
        groups=[_group_parameters(group, terms[1]) for group, terms in _GROUPS.items()],
        spreads=[
            spread("TOPIX", "JPX400", 1, 11.8, 0.8),
            spread("PLATINUM", "GOLD", 5.1, 1, 0.5),
            spread("NK225", "JPX400", 1, 16.6, 0.7),
            spread("NK225", "TOPIX", 1, 1.4, 0.65),
        ],
        scenarios=_random_scenarios(random, historical, stress),
    )
    return listed, valuation(listed, prices, underlying=underlying, volatility=volatility)


def random_books(listed, seed, accounts, positions=8):
    random = np.random.default_rng(seed)
    rows = np.repeat(np.arange(accounts), positions)
    columns = random.integers(len(listed.contracts), size=len(rows))
    nets = random.integers(-40, 41, size=len(rows)).astype(np.float64)
    return csr_array((nets, (rows, columns)), shape=(accounts, len(listed.contracts)))


def _group_parameters(group, scan_range):
    return parameters(
        group,
        price_scan_range=scan_range,
        volatility_scan_range=0.06,
        intra_spread_charge=scan_range // 20,
        delivery_month_charge=40_000 if group == "GOLD" else 0,
        short_option_minimum=scan_range // 25,
        rate_scan_range=Decimal("0.01"),
    )


def _random_scenarios(random, historical, stress):
    sizes = np.repeat([1.0, 4.0], [historical, stress])
    return Scenarios(
        names=[f"s{number}" for number in range(len(sizes))],
        historical_count=historical,
        groups={
            group: GroupScenarios(
                (random.normal(0, 0.02, len(sizes)) * sizes).tolist(),
                (random.normal(0, 0.02, len(sizes)) * sizes).tolist(),
            )
            for group in ("NK225", "TOPIX", "JPX400", "JGB10")
        },
    )
