"""Messages as intake passes them on: plain tuples, since there may be 100,000 a second.

Each starts (name, seq, time_us, slot). The slot is the first cut-off for which the message counts:
0 to 2 are its own day's, 3 to 5 the next day's. Prices are in units of 1e-8.
"""

from datetime import date
from typing import Literal

from msgspec import Struct

from models.accounts import Holding
from models.rulebook import CUTOFFS, Cutoff

SLOTS = len(CUTOFFS)
DAILY_SLOT = SLOTS - 1
NO_PRICE = -1

AUCTION, CLOSING_AUCTION, STRATEGY, OFF_EXCHANGE = range(4)
TICK, FINAL_TICK, SPECIAL_QUOTATION = range(3)

TradeRow = tuple[str, int, int, int, int, int, int]  # price, quantity, kind
QuoteRow = tuple[str, int, int, int, int, int]  # bid, ask
TickRow = tuple[str, int, int, int, int, int]  # value, kind
SpreadRow = tuple[str, int, int, int, int, int, str]  # price, quantity, far month
FillRow = tuple[str, int, int, int, int, int, str]  # price, signed quantity, instrument
BalanceRow = tuple[str, int, int, int, int | None, list[Holding] | None]  # deposited, holdings

MessageType = Literal["trade", "quote", "index", "spread_trade", "fill", "collateral"]


class Rows(Struct, omit_defaults=True):
    """One shard's messages for one trading day, by type."""

    trade: list[TradeRow] = []
    quote: list[QuoteRow] = []
    index: list[TickRow] = []
    spread_trade: list[SpreadRow] = []
    fill: list[FillRow] = []
    collateral: list[BalanceRow] = []


class LateMessage(Struct, frozen=True):
    """Travels apart, because only the shard can tell a late message from a late repeat."""

    day: date
    next_day: date
    identity: tuple[MessageType, str, int]
    rows: Rows  # the one row
    slot: int
    missed: Cutoff
    missed_us: int
    text: str
    place: str
