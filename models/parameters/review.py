"""Recalculates the parameters in force: each week, or when the trigger fires."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec import Struct, structs

from models.market import Market
from models.parameters.figures import calculate
from models.parameters.past import Past
from models.parameters.spreads import SpreadFigure, calculate_spreads
from models.parameters.subject import Subject
from models.parameters.upkeep import extended
from models.parameters.working import Figure
from models.reference import GroupParameters, History, Spread

__all__ = ["Review", "extended", "review"]


class Review(Struct, frozen=True):
    parameters: dict[str, GroupParameters]  # complete: what could not be recalculated is as in force
    spreads: list[Spread]  # those recalculated
    kept: dict[str, dict[str, str]]  # group, or A/B for a spread in force -> parameter -> why
    not_recalculated: dict[str, str]  # group -> why its price scan range was not
    effective_on: date


def review(history: History, market: Market, groups: Iterable[str], *, may_fall: bool) -> Review:
    """As of the market's day. A trigger (`may_fall` false) lowers nothing, and leaves spreads alone."""
    past = Past(history, market.rulebook, market.day)
    subjects = {code: Subject(past, code, market.group_multipliers.get(code)) for code in groups}
    parameters, kept = {}, {}
    for code, subject in subjects.items():
        in_force = market.reference.parameters.get(code, GroupParameters(code))
        parameters[code], reasons = _reviewed(subject, in_force, may_fall)
        if reasons:
            kept[code] = reasons
    not_recalculated = {
        code: why["price_scan_range"] for code, why in kept.items() if "price_scan_range" in why
    }

    ranges = {code: row.price_scan_range for code, row in parameters.items() if row.price_scan_range}
    pairs = calculate_spreads(subjects, ranges) if may_fall else {}
    pairs_in_force = [{spread.group_a, spread.group_b} for spread in market.reference.spreads]
    for pair, outcome in pairs.items():
        if not isinstance(outcome, SpreadFigure) and set(pair) in pairs_in_force:
            kept["/".join(pair)] = {"credit_rate": str(outcome)}
    return Review(
        parameters=parameters,
        spreads=[outcome.spread for outcome in pairs.values() if isinstance(outcome, SpreadFigure)],
        kept=kept,
        not_recalculated=not_recalculated,
        effective_on=market.rulebook.calendar.next_business_day(market.day),
    )


def _reviewed(
    group: Subject, in_force: GroupParameters, may_fall: bool
) -> tuple[GroupParameters, dict[str, str]]:
    values: dict[str, Decimal] = {}
    reasons: dict[str, str] = {}
    for name, outcome in calculate(
        group, least_range=None if may_fall else in_force.price_scan_range
    ).items():
        if isinstance(outcome, Figure):
            old = getattr(in_force, name)
            values[name] = outcome.value if may_fall or old is None else max(old, outcome.value)
        else:
            reasons[name] = str(outcome)
    return structs.replace(in_force, **values), reasons
