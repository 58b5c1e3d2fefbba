"""Which instruments are listed on a day. Nearly every product expires on the index products' dates."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from itertools import count

from marginwatch.simulation.plan import Plan
from marginwatch.simulation.underlyings import DIVIDEND_YIELD, RATE, SECURITIES, underlying_of
from models.calendar import Calendar
from models.prices import plain
from models.reference import Instrument
from models.rulebook import Rulebook

Month = tuple[str, date, date]  # YYYY-MM, last trading day, expiry

# Product -> its `cycle_of`, most traded first.
_CORE_FUTURES = {"NK225F": (3, 3), "NK225M": (6, 1), "TOPIXF": (3, 3), "TOPIXM": (3, 3), "NK225U": (2, 1)}
_CORE_OPTION = "NK225O"
_CENTRE_STRIKE = 34_000
_STRIKES_SPAN = 24_000
_STRIKE_STEPS = (1000, 500, 250, 125, 50, 25)
_NO_EXPIRY = date(2099, 12, 30)
_FRIDAY = 4


def listed_instruments(plan: Plan, day: date, rulebook: Rulebook) -> list[Instrument]:
    """Most traded first, with those that settle finally today. None has a price yet."""
    futures = [each for code in _CORE_FUTURES for each in _futures(code, day, rulebook)]
    others: list[Instrument] = []
    for code, product in rulebook.products.items() if plan.all_products else ():
        if code not in (*_CORE_FUTURES, _CORE_OPTION):
            others += (_few_options if product.is_option else _futures)(code, day, rulebook)
    option_count = plan.instruments - sum(listed for listed, _ in _CORE_FUTURES.values())
    futures.sort(key=lambda each: (not each.leading, each.expiry))
    return [*futures, *others, *_core_options(option_count, day, rulebook)]


def months(day: date, rulebook: Rulebook, listed: int, every: int) -> Iterator[Month]:
    for serial in count(day.year * 12 + day.month - 1):
        if (serial + 1) % every == 0 and (month := _month(serial, rulebook.calendar))[2] >= day:
            yield month
            listed -= month[1] >= day
            if not listed:
                return


@cache
def _month(serial: int, calendar: Calendar) -> Month:
    """Expiry is the second Friday, or the business day before it."""
    first = date(serial // 12, serial % 12 + 1, 1)
    second_friday = first + timedelta(days=(_FRIDAY - first.weekday()) % 7 + 7)
    expiry = calendar.previous_business_day(second_friday + timedelta(days=1))
    return f"{first:%Y-%m}", calendar.previous_business_day(expiry), expiry


def cycle_of(code: str, rulebook: Rulebook) -> tuple[int, int]:
    """How many months of a product are listed, and one in how many calendar months."""
    product = rulebook.products[code]
    if code in _CORE_FUTURES:
        return _CORE_FUTURES[code]
    if product.sized_by:
        return 2, 1
    return (2, 3) if rulebook.groups[product.group].market == "financial" else (3, 2)


def _futures(code: str, day: date, rulebook: Rulebook) -> Iterator[Instrument]:
    product = rulebook.products[code]
    if product.expires_by == "never":
        yield Instrument(code, code, f"{_NO_EXPIRY:%Y-%m}", _NO_EXPIRY, _NO_EXPIRY)
        return
    listed = list(months(day, rulebook, *cycle_of(code, rulebook)))
    nearest = next(month for month in listed if month[1] >= day)
    is_index, is_tona = product.formula == "index_future", product.formula == "tona_future"
    for month in listed:
        expiry = month[2]
        yield Instrument(
            _name(code, month),
            code,
            *month,
            leading=True if month == nearest and not product.follows else None,
            rate=RATE if is_index else None,
            dividend_yield=DIVIDEND_YIELD if is_index else None,
            reference_start=_month(expiry.year * 12 + expiry.month - 4, rulebook.calendar)[2]
            if is_tona
            else None,
            reference_end=expiry if is_tona else None,
        )


def _core_options(total: int, day: date, rulebook: Rulebook) -> list[Instrument]:
    listed = min(12, max(2, total // 90))
    each_month = math.ceil(total / listed)
    step = next(step for step in _STRIKE_STEPS if step * each_month / 2 <= _STRIKES_SPAN)
    expiries = list(months(day, rulebook, listed, 1))
    options = []
    for place in range(each_month):
        # Outwards from the centre: 0, -1, 1, -2, 2 steps, a put and a call at each.
        ring = place // 2
        strike = Decimal(_CENTRE_STRIKE + step * (ring // 2 if ring % 2 == 0 else -(ring + 1) // 2))
        short_by = max(0, (place + 1) * listed - total)
        for month in expiries[: len(expiries) - short_by]:
            options.append(_option(_CORE_OPTION, rulebook, month, strike, is_put=place % 2 == 0))
    return options


def _few_options(code: str, day: date, rulebook: Rulebook) -> Iterator[Instrument]:
    product = rulebook.products[code]
    level, move = (underlying := underlying_of(product.group)).level, underlying.range_share
    step = Decimal(f"{level * move:.1g}")
    centre = round(Decimal(level) / step) * step
    for month in _option_months(code, day, rulebook):
        names: tuple[str | None, ...] = (None,)
        if product.formula == "futures_option":
            names = (_name(rulebook.main_product(product.group), month),)
        elif product.formula == "security_option":
            names = SECURITIES
        for name in names:
            for strike in (centre - step, centre, centre + step):
                for is_put in (True, False):
                    yield _option(code, rulebook, month, Decimal(plain(strike)), is_put=is_put, on=name)


def _option_months(code: str, day: date, rulebook: Rulebook) -> list[Month]:
    """An option on a future ends with the month before that future's, while the future still trades."""
    every = cycle_of(code, rulebook)[1]
    if rulebook.products[code].formula != "futures_option":
        return list(months(day, rulebook, 1, every))
    listed = months(day, rulebook, 2, every)
    ends = (
        (month, rulebook.calendar.previous_business_day(expiry.replace(day=1))) for month, _, expiry in listed
    )
    return [(month, end, end) for month, end in ends if end >= day][:1]


def _option(
    code: str, rulebook: Rulebook, month: Month, strike: Decimal, *, is_put: bool, on: str | None = None
) -> Instrument:
    formula = rulebook.products[code].formula
    stem = _name(f"{code}-{on}" if formula == "security_option" else code, month)
    return Instrument(
        f"{stem}-{'P' if is_put else 'C'}{strike}",
        code,
        *month,
        put_call="put" if is_put else "call",
        strike=strike,
        underlying=on,
        rate=RATE,
        dividend_yield=DIVIDEND_YIELD if formula == "index_option" else None,
    )


def _name(code: str, month: Month) -> str:
    return f"{code}-{month[0][2:4]}{month[0][5:]}"
