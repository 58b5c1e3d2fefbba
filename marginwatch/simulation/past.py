"""The days before: a history to set parameters from, and VaR scenarios."""

import math

import numpy as np

from marginwatch.simulation.board import Board
from marginwatch.simulation.closes import business_days
from marginwatch.simulation.reference import exact, indexed_groups
from marginwatch.simulation.underlyings import VOLATILITY_INDEX, underlying_of
from models.columns import Floats
from models.reference import GroupScenarios, History, Scenarios

_STRESS_RANGES = {"simulated-crash": -2.2, "simulated-slump": -1.6, "simulated-rally": 1.9}


def history(board: Board) -> History:
    days = business_days()[: board.closes.place_of[board.day]]
    reviewed = {group for trigger in board.rulebook.triggers.values() for group in trigger.reviews}
    return {
        group: dict(zip(days, map(exact, board.closes.series(group).tolist()), strict=False))
        for group in indexed_groups(board)
        if group in reviewed
    }


def scenarios(board: Board) -> Scenarios:
    """Two-day returns, scaled so that a future's VaR is near its price scan range."""
    rules, end = board.rulebook.var, board.closes.place_of[board.day]
    recent = slice(end - rules.historical_scenarios - 2, end)
    tail = math.ceil(rules.historical_scenarios * rules.tail_share)
    stress = np.array(list(_STRESS_RANGES.values()))
    index = board.closes.series(VOLATILITY_INDEX)[recent] / 100
    volatility_changes = np.concatenate((index[2:] - index[:-2], -0.05 * stress))
    groups = {}
    for group in dict.fromkeys(each.group for each in board.contracts):
        if board.rulebook.groups[group.partition("-")[0]].var_method == "historical":
            underlying, closes = underlying_of(group), board.closes.series(group)[recent]
            returns = closes[2:] / closes[:-2] - 1
            in_ranges = returns / -np.sort(returns)[:tail].mean()
            shocks = np.concatenate((in_ranges, stress * np.sign(underlying.beta))) * 0.95
            groups[group] = GroupScenarios(
                _short(shocks * underlying.range_share), _short(volatility_changes * underlying.is_equity)
            )
    return Scenarios([*map(str, business_days()[recent][2:]), *_STRESS_RANGES], len(index) - 2, groups)


def _short(values: Floats) -> list[float]:
    rounded: list[float] = (values.round(6) + 0.0).tolist()
    return rounded
