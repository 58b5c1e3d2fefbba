"""The 13:00 question: has a watched group moved beyond its whole range?"""

from handlers.settlement.day import SettlementDay
from handlers.settlement.watching import watched_move
from models.commands import DeclareEmergency
from models.events import EmergencyCheck, event_id
from models.market import Market
from models.prices import from_units


def emergency_check(day: SettlementDay, market: Market, declared: DeclareEmergency | None) -> EmergencyCheck:
    moves, ranges = {}, {}
    sealed = {
        cutoff: day.candidates(cutoff).instruments for cutoff in set(market.rulebook.emergency_watch.values())
    }
    for group, cutoff in sorted(market.rulebook.emergency_watch.items()):
        watched = watched_move(market, group, on_index=False)
        if watched is None or watched.month is None:
            continue
        ranges[group] = watched.base_value
        shown = sealed[cutoff].get(watched.month)
        if shown and shown.last_trade:
            moves[group] = from_units(shown.last_trade.units) - watched.origin
    beyond = tuple(group for group, move in moves.items() if abs(move) > ranges[group])
    return EmergencyCheck(
        id=event_id(day.day, "emergency_check", revision=day.emergency_checks),
        trading_day=day.day,
        revision=day.emergency_checks,
        triggered=bool(beyond or declared),
        groups=beyond,
        moves=moves,
        ranges=ranges,
        declared_by=declared.who if declared else None,
        declared_why=declared.why if declared else None,
        silent_sources=day.silent_sources("emergency"),
    )
