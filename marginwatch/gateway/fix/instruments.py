"""Reads the fields by which FIX names an instrument, or a leg of one."""

import re
from contextlib import suppress
from datetime import date
from typing import Literal

from marginwatch.files.faults import quoted
from marginwatch.gateway.drafts import Identifiers
from marginwatch.gateway.fix import tags
from marginwatch.gateway.fix.message import Fields
from marginwatch.gateway.fix.values import code, decimal, is_zero
from models.errors import InputError

# In the order of `identifiers`' arguments.
INSTRUMENT_TAGS = (
    *(tags.SECURITY_ID, tags.SYMBOL, tags.SECURITY_DESC, tags.SECURITY_TYPE, tags.CFI_CODE),
    *(tags.MATURITY_MONTH_YEAR, tags.MATURITY_DATE, tags.STRIKE_PRICE, tags.PUT_OR_CALL, tags.MATURITY_DAY),
)
_LEG_TAGS = (
    *(tags.LEG_SECURITY_ID, tags.LEG_SYMBOL, tags.LEG_SECURITY_DESC, tags.LEG_SECURITY_TYPE),
    *(tags.LEG_CFI_CODE, tags.LEG_MATURITY_MONTH_YEAR, tags.LEG_MATURITY_DATE, tags.LEG_STRIKE_PRICE),
    tags.LEG_PUT_OR_CALL,
)
STRATEGY = "MLEG"  # a SecurityType
_NO_SYMBOL = "[N/A]"
_MONTH = re.compile(r"(\d{4})(0[1-9]|1[0-2])(?:(\d\d)|w([1-5]))?", re.ASCII)
_SIDES: dict[str, Literal["put", "call"]] = {"0": "put", "1": "call", "OP": "put", "OC": "call"}


def instrument_in(fields: Fields) -> Identifiers:
    return identifiers(*map(fields.get, INSTRUMENT_TAGS))


def leg_in(fields: Fields) -> Identifiers:
    return identifiers(*map(fields.get, _LEG_TAGS))


def is_strategy(fields: Fields) -> bool:
    return fields.get(tags.SECURITY_TYPE) == STRATEGY or fields.get(tags.NO_LEGS, "0") not in ("0", "")


def identifiers(
    security_id: str | None,
    symbol: str | None,
    description: str | None,
    security_type: str | None,
    cfi_code: str | None,
    month_year: str | None,
    maturity_date: str | None,
    strike: str | None,
    put_or_call: str | None,
    day_of_month: str | None = None,
) -> Identifiers:
    given = [each for each in (security_id, symbol, description) if each and each != _NO_SYMBOL]
    codes = tuple(dict.fromkeys(code(each, "the instrument's code") for each in given))
    if not codes:
        raise InputError("it names no instrument: Symbol (55) or SecurityID (48) is needed")
    month, week, day = _maturity(month_year, maturity_date, day_of_month)
    cfi_side = _SIDES.get((cfi_code or "")[:2])
    is_option = security_type in ("OPT", "OOF", "OOP", "OOC") or cfi_side is not None
    if not strike or is_zero(strike):  # some engines fill in both fields for a future
        return Identifiers(codes, month, week, day, is_option=is_option or (bool(put_or_call) and not strike))
    put_call = _SIDES.get(put_or_call or "", cfi_side)
    if cfi_side not in (None, put_call):
        raise InputError("PutOrCall (201) and CFICode (461) disagree")
    return Identifiers(codes, month, week, day, decimal(strike, "StrikePrice (202)"), put_call, True)


def _maturity(
    month_year: str | None, maturity_date: str | None, day_of_month: str | None
) -> tuple[str | None, int | None, date | None]:
    if not month_year:
        return None, None, _day(maturity_date) if maturity_date else None
    if (found := _MONTH.fullmatch(month_year)) is None:
        raise InputError(f"MaturityMonthYear (200): {quoted(month_year)} is not a month such as 202409")
    year, month, day, week = found.groups()
    day = day or (day_of_month and day_of_month.zfill(2))
    written = maturity_date or (day and f"{year}{month}{day}")
    return f"{year}-{month}", int(week) if week else None, _day(written) if written else None


def _day(text: str) -> date:
    if len(text) == len("20240913") and text.isdigit():
        with suppress(ValueError):
            return date.fromisoformat(text)
    raise InputError(f"the maturity {quoted(text)} is not a day such as 20240913")
