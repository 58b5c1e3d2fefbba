"""Builders for small markets and the candidates that they show. Prices may be numbers or text."""

from datetime import date, time, timedelta
from decimal import Decimal

from models.candidates import Print
from models.japan_time import at_us
from models.market import Market
from models.prices import to_units
from models.reference import GroupParameters, Instrument, MarketReference

DAY = date(2024, 8, 5)  # a Monday

_DECIMAL_FIELDS = {
    "strike",
    "previous_settlement",
    "tick",
    "multiplier",
    "final_price",
    "previous_theoretical",
}


def decimal(number):
    return None if number is None else Decimal(str(number))


def instrument(name, **fields):
    """`NK225F-2409`, or `NK225O-2409-P30000`. It expires on its month's second Friday unless told."""
    product, month, *series = name.split("-")
    first = date(2000 + int(month[:2]), int(month[2:]), 1)
    second_friday = first + timedelta(days=(4 - first.weekday()) % 7 + 7)
    defaults = {
        "product": product,
        "contract_month": f"{first:%Y-%m}",
        "last_trading_day": second_friday - timedelta(days=1),
        "expiry": second_friday,
    }
    if series:
        defaults |= {"put_call": {"P": "put", "C": "call"}[series[0][0]], "strike": series[0][1:]}
    given = defaults | fields
    return Instrument(name, **{k: decimal(v) if k in _DECIMAL_FIELDS else v for k, v in given.items()})


def parameters(group, **values):
    return GroupParameters(group, **{name: decimal(value) for name, value in values.items()})


def market(*instruments, day=DAY, groups=(), **reference):
    """`groups` are rows made by `parameters`; other keywords are fields of MarketReference."""
    by_group = {row.group: row for row in groups}
    return Market(MarketReference(day, instruments=list(instruments), parameters=by_group, **reference))


def printed(clock_time, price, *, day=DAY, seq=1):
    """A trade or tick at `15:10` or `15:10:00.000001`, Japan time."""
    return Print(at_us(day, time.fromisoformat(clock_time)), seq, to_units(decimal(price)))


def quoted(clock_time, bid, ask, *, day=DAY, seq=1):
    return printed(clock_time, decimal(bid) + decimal(ask), day=day, seq=seq)
