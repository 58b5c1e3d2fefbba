"""Reads a plainly written trade or quote faster than `parse_message` does.

It accepts only what `parse_message` would, and gives the same row. All else, sound or not, is left to that.
"""

import re
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, ClassVar

from msgspec import Meta, Struct, json

from handlers.intake.flattening import TRADE_KINDS
from handlers.rows import NO_PRICE, QUOTE, TRADE, Rows, in_place_of_seq, pack_print
from models.japan_time import to_us
from models.messages import LARGEST_QUANTITY, LONGEST_NAME, SEQS_BELOW, TradeKind
from models.prices import SMALLEST_PRICE, UNITS_PER_YEN, to_units
from models.spellings import epoch_ns

# Up to here a price has at most 15 digits, which a float keeps exactly.
_LARGEST_PRICE = 10**7
_DIGITS = r"\d{1,7}(?:\.\d{1,8})?\Z"

_LONGEST_LINE_BYTES = 1024
_YEAR_2200_NS = 7_258_118_400 * 10**9
_SECOND = re.compile(r"2\d{3}-\d\d-\d\dT(?!24)\d\d:\d\d:\d\d", re.ASCII)
_FRACTION_AND_ZONE = re.compile(r"(\.\d{1,9})?(Z|[+-][01]\d:[0-5]\d)", re.ASCII)

# A fraction that is finer than milliseconds seldom comes round again, so it is not worth keeping.
_FINER, _WITH_MILLISECONDS = re.compile(r"\.(\d{6})\d{0,3}", re.ASCII), len("2024-08-05T09:00:00.000Z")

_Name = Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]
_Seq = Annotated[int, Meta(ge=0, le=SEQS_BELOW - 1)]
_Price = (
    Annotated[int, Meta(gt=0, le=_LARGEST_PRICE)]
    | Annotated[float, Meta(ge=float(SMALLEST_PRICE), le=_LARGEST_PRICE)]
    | Annotated[str, Meta(pattern=rf"(?a)\A(?=.*[1-9]){_DIGITS}")]
)
_PriceOrZero = (
    Annotated[int, Meta(ge=0, le=_LARGEST_PRICE)]
    | Annotated[float, Meta(ge=0, le=_LARGEST_PRICE)]
    | Annotated[str, Meta(pattern=rf"(?a)\A{_DIGITS}")]
)


class _Print(Struct, tag_field="type", gc=False):
    time: str | int  # msgspec would round nanoseconds where pydantic cuts them off
    instrument: _Name
    seq: _Seq | None = None

    @property
    def beyond_ns(self) -> int:
        if isinstance(self.time, int):
            return epoch_ns(self.time) % 1000
        fraction = _FRACTION_AND_ZONE.fullmatch(self.time[19:])
        return int(fraction[1][7:].ljust(3, "0")) if fraction and fraction[1] else 0


class QuickTrade(_Print, tag="trade"):
    code: ClassVar[int] = TRADE

    # Both are required, but a field after `seq` needs a default. `quick_print` leaves a trade with a 0.
    price: _Price = 0
    quantity: Annotated[int, Meta(gt=0, le=LARGEST_QUANTITY)] = 0
    kind: TradeKind = "auction"
    channel: _Name | None = None
    ref: _Name | None = None

    def add_to(self, rows: Rows, time_us: int, slot: int) -> None:
        trades, kind = rows.trade, TRADE_KINDS[self.kind]
        if self.channel or self.ref:
            rows.label(TRADE, len(trades.names), self.channel, self.ref)
        seq = in_place_of_seq(self.beyond_ns, kind) if self.seq is None else self.seq
        trades.names.append(self.instrument)
        trades.numbers += pack_print(seq, time_us, slot, _units(self.price), self.quantity, kind)


class QuickQuote(_Print, tag="quote"):
    code: ClassVar[int] = QUOTE

    bid: _PriceOrZero | None = None
    ask: _PriceOrZero | None = None
    channel: _Name | None = None

    def add_to(self, rows: Rows, time_us: int, slot: int) -> None:
        quotes = rows.quote
        if self.channel:
            rows.label(QUOTE, len(quotes.names), self.channel, None)
        seq = in_place_of_seq(self.beyond_ns) if self.seq is None else self.seq
        quotes.names.append(self.instrument)
        quotes.numbers += pack_print(seq, time_us, slot, _units(self.bid), _units(self.ask), 0)


_LIST, _OBJECT, _ESCAPE = b"[{\\"
_decode = json.Decoder(QuickTrade | QuickQuote).decode


def quick_print(line: bytes) -> tuple[QuickTrade | QuickQuote, int] | None:
    """With its time in microseconds."""
    # msgspec skips an unknown field without checking its encoding or its depth.
    if len(line) > _LONGEST_LINE_BYTES or _LIST in line or line.rfind(_OBJECT) or _ESCAPE in line:
        return None
    try:
        message = _decode(line if line.isascii() else line.decode())
        if type(message) is QuickTrade and not (message.price and message.quantity):
            return None
        time = message.time
        if isinstance(time, str):
            if len(time) > _WITH_MILLISECONDS and (digits := _FINER.match(time, 19)):
                return message, _second_us(time[:19]) + int(digits[1]) + _zone_us(time[digits.end() :])
            return message, _second_us(time[:19]) + _beyond_us(time[19:])
        return (message, time_ns // 1000) if 0 <= (time_ns := epoch_ns(time)) < _YEAR_2200_NS else None
    except (ValueError, RecursionError):
        return None


@lru_cache(maxsize=1024)
def _second_us(text: str) -> int:
    """As if in UTC. Each half of a time comes round again far more often than the whole."""
    if not _SECOND.fullmatch(text):
        raise ValueError(text)
    return to_us(datetime.fromisoformat(f"{text}Z"))


@lru_cache(maxsize=4096)
def _beyond_us(text: str) -> int:
    if not _FRACTION_AND_ZONE.fullmatch(text):
        raise ValueError(text)
    return to_us(datetime.fromisoformat(f"1970-01-01T00:00:00{text}"))


@lru_cache(maxsize=64)
def _zone_us(text: str) -> int:
    if text.startswith("."):
        raise ValueError(text)
    return _beyond_us(text)


def _units(price: float | str | None) -> int:
    if type(price) is int:
        return price * UNITS_PER_YEN
    if price is None:
        return NO_PRICE
    yen = float(price)
    units = round(yen * UNITS_PER_YEN)
    return units if units / UNITS_PER_YEN == yen else to_units(Decimal(repr(yen)))
