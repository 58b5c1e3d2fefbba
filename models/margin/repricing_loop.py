"""Reprices options in every scenario: `option_value`, written so that four scenarios are worked at once.

A library's normal distribution takes one number at a time. This one is Hart's rational form (Computer
Approximations, 1968, no. 5666), which is within 1e-15.
"""

import numpy as np
from numpy.typing import NDArray

from models.columns import Floats, Ints
from models.compiled import compiled, inlined

# An option's terms. The first two decide its underlying's price in each scenario.
UNDERLYING, DIVIDENDS, SIGN, STRIKE, YEARS, RATE, CARRY_YIELD, VOLATILITY, MULTIPLIER = range(9)

_ALMOST_ZERO = 1e-100
_FARTHEST = 9.0  # deviations: the tail beyond is below 1e-18
_OVER = (
    *(3.52624965998911e-2, 0.700383064443688, 6.37396220353165, 33.912866078383),
    *(112.079291497871, 221.213596169931, 220.206867912376),
)
_UNDER = (
    *(8.83883476483184e-2, 1.75566716318264, 16.064177579207, 86.7807322029461),
    *(296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752),
)
_SERIES = (1 / 40320, 1 / 5040, 1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0)

Losses = NDArray[np.float32]


@compiled
def reprice(
    terms: Floats,
    tiers: Ints,
    moves: tuple[Floats, Floats],
    lowest_volatility: float,
    work: Floats,
    losses: Losses,
) -> None:
    """Fills the first columns of `losses`. Options on one underlying should come together."""
    returns, changes = moves
    prices, logs = work[0], work[1]
    for option in range(len(terms)):
        each, before, tier = terms[option], terms[max(option - 1, 0)], tiers[option]
        is_alike = each[UNDERLYING] == before[UNDERLYING] and each[DIVIDENDS] == before[DIVIDENDS]
        if not (option and is_alike and tier == tiers[option - 1]):
            for n in range(len(prices)):
                prices[n] = _at_least(
                    each[UNDERLYING] * (1 + returns[tier, n]) - each[DIVIDENDS], _ALMOST_ZERO
                )
                logs[n] = np.log(prices[n])
        years, sign, volatility = _at_least(each[YEARS], 0.0), each[SIGN], each[VOLATILITY]
        carry, cash = np.exp(-each[CARRY_YIELD] * years), each[STRIKE] * np.exp(-each[RATE] * years)
        root_years, shift, multiplier = np.sqrt(years), np.log(carry / cash), each[MULTIPLIER]
        price = _at_least(each[UNDERLYING] - each[DIVIDENDS], _ALMOST_ZERO)
        now = _value(sign, price * carry, cash, np.log(price) + shift, volatility * root_years)
        lost, changed = losses[option], changes[tier]
        for n in range(len(prices)):
            deviation = _at_least(volatility + changed[n], lowest_volatility) * root_years
            lost[n] = (now - _value(sign, prices[n] * carry, cash, logs[n] + shift, deviation)) * multiplier


@compiled
def note_extremes(losses: Losses, block: int, blocks: int, most: int, least: int) -> None:
    """Writes each block's largest loss from column `most` on, and its smallest from `least` on."""
    for lost in losses:
        for number in range(blocks):
            part = lost[number * block : (number + 1) * block]
            largest = smallest = part[0]
            for loss in part:
                largest, smallest = loss if loss > largest else largest, loss if loss < smallest else smallest
            lost[most + number], lost[least + number] = largest, smallest


@inlined
def _value(sign: float, asset: float, cash: float, moneyness: float, deviation: float) -> float:
    """`moneyness` is the logarithm of asset over cash. The two terms then share one density."""
    deviation = _at_least(deviation, _ALMOST_ZERO)
    d1 = moneyness / deviation + 0.5 * deviation
    d2 = d1 - deviation
    (over_1, under_1), (over_2, under_2) = _tail_over_density(d1), _tail_over_density(d2)
    shared = asset * _density(d1) / (under_1 * under_2)
    asset_tail, cash_tail = shared * over_1 * under_2, shared * over_2 * under_1
    received = asset - asset_tail if sign * d1 > 0 else asset_tail
    paid = cash - cash_tail if sign * d2 > 0 else cash_tail
    return _at_least(sign * (received - paid), 0.0)


@inlined
def _tail_over_density(d: float) -> tuple[float, float]:
    far = abs(d)
    far = 1e6 if far > 1e6 else far
    return _polynomial(_OVER, far), _polynomial(_UNDER, far)


@inlined
def _density(d: float) -> float:
    """exp(-d²/2), as the 64th power of a short series."""
    power = _polynomial(_SERIES, d * d * (-0.5 / 64))
    for _ in range(6):
        power *= power
    return 0.0 if abs(d) > _FARTHEST else power


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@inlined
def _at_least(value: float, lowest: float) -> float:
    """NaN stays NaN."""
    return lowest if value < lowest else value
