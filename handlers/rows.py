"""Messages as intake passes them on: plain numbers, since there may be 100,000 a second.

Each starts (name, seq, time_us, slot). The slot is the first cut-off for which the message counts:
0 to 2 are its own day's, 3 to 5 the next day's. Prices are in units of 1e-8.
"""

import struct
from datetime import date
from typing import Literal

import numpy as np
from msgspec import Struct, field

from models.accounts import Holding
from models.columns import Ints
from models.rulebook import CUTOFFS, Cutoff

SLOTS = len(CUTOFFS)
DAILY_SLOT = SLOTS - 1
NO_PRICE = -1

AUCTION, CLOSING_AUCTION, STRATEGY, OFF_EXCHANGE = range(4)
TICK, FINAL_TICK, SPECIAL_QUOTATION = range(3)

TickRow = tuple[str, int, int, int, int, int]  # value, kind
SpreadRow = tuple[str, int, int, int, int, int, str]  # price, quantity, far month
FillRow = tuple[str, int, int, int, int, int, str]  # price, signed quantity, instrument
BalanceRow = tuple[str, int, int, int, int | None, list[Holding] | None]  # deposited, holdings

MessageType = Literal["trade", "quote", "index", "spread_trade", "fill", "collateral"]


_PRINT_NUMBERS = 6
pack_print = struct.Struct(f"<{_PRINT_NUMBERS}q").pack


class PrintRows(Struct, omit_defaults=True):
    """Trades (price, quantity, kind) or quotes (bid, ask, 0), packed so that they are read as columns."""

    names: list[str] = []
    numbers: bytearray = bytearray()

    def append(self, name: str, *numbers: int) -> None:
        self.names.append(name)
        self.numbers += pack_print(*numbers)

    def columns(self) -> Ints:
        return np.frombuffer(self.numbers, "<i8").reshape(-1, _PRINT_NUMBERS).T


class Rows(Struct, omit_defaults=True):
    """One shard's messages for one trading day, by type."""

    trade: PrintRows = field(default_factory=PrintRows)
    quote: PrintRows = field(default_factory=PrintRows)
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
