"""Reads one entry of a market data message: its time, and what kind of trade it is."""

from collections import defaultdict
from typing import get_args

from marginwatch.gateway.fix import tags
from marginwatch.gateway.fix.config import TradeKinds
from marginwatch.gateway.fix.message import Fields, FixMessage
from marginwatch.gateway.fix.values import time_of_day_us, utc_us
from models.messages import TradeKind

BID, OFFER, TRADE, INDEX_VALUE, CLOSING_PRICE, SETTLEMENT_PRICE, EMPTY_BOOK = "012356J"

# Where an entry is of several kinds, the last of these holds: one that sets no price outranks one that does.
_KINDS: tuple[TradeKind, ...] = get_args(TradeKind)
_ANY = "*"
_CANCEL_CONDITIONS = frozenset("0hijlnpqst")


def entry_time_us(entry: Fields, message: FixMessage) -> int | None:
    """None if it has no time of its own."""
    if time := entry.get(tags.MD_ENTRY_TIME):
        if day := entry.get(tags.MD_ENTRY_DATE):
            return utc_us(f"{day}-{time}", "MDEntryDate (272) and MDEntryTime (273)")
        if "-" in time:
            return utc_us(time, "MDEntryTime (273)")
        return time_of_day_us(time, message.sent_us, "MDEntryTime (273)")
    stamp = entry.get(tags.TRANSACT_TIME)
    return utc_us(stamp, "TransactTime (60)") if stamp else None


def says_cancelled(entry: Fields) -> bool:
    conditions = entry.get(tags.TRADE_CONDITION)
    return bool(conditions and not _CANCEL_CONDITIONS.isdisjoint(conditions.split()))


class KindRules:
    def __init__(self, settings: TradeKinds) -> None:
        ranks: dict[str, dict[str, int]] = defaultdict(dict)
        for rank, kind in enumerate(_KINDS):
            for condition in getattr(settings, kind):
                tag, _, value = condition.partition("=")
                ranks[tag][value] = rank
        self._ranks = dict(ranks)

    def kind_of(self, entry: Fields) -> TradeKind:
        rank = 0
        for tag, ranks in self._ranks.items():
            if values := entry.get(tag):
                for value in values.split():  # TradeCondition is a list
                    rank = max(rank, ranks.get(value, ranks.get(_ANY, 0)))
        return _KINDS[rank]
