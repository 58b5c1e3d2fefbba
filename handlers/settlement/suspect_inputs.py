"""Tells the desk what is doubtful in a day that opens all the same. Each kind of doubt is one alert."""

from collections.abc import Iterator
from datetime import date
from zlib import crc32

from handlers.output import Output, examples
from models.margin.calendar_spreads import groups_with_unseen_spreads
from models.market import Market
from models.reference import Instrument

_GROUPS_ALERTED = 10


def report_suspect_inputs(market: Market, as_given: list[Instrument], out: Output) -> None:
    """`as_given` is the market's instruments before any expiry was moved."""
    doubts = {
        "expiry": _counted(
            list(_moved_expiries(market, as_given)),
            "expiry is no business day, so it is moved to the business day before",
            "If the market is open that day, add it to calendar.open in the rulebook and give expiry again",
        ),
        "underlying": _counted(
            list(_outlived_futures(market)),
            "the underlying future ends before the option, which would then be priced on a frozen price",
            "Give the right month in the column underlying",
        ),
        "final_price": _counted(
            [row.name for row in as_given if row.put_call and row.final_price == 0],
            "final_price is 0, which says that the underlying is worthless",
            "If it is not, give the true final_price",
        ),
        "price_scan_range": _unwatched(market),
        "intra_spread_charge": _unseen_spreads(market),
    }
    for column, detail in doubts.items():
        if detail:
            # A later folder of the day repeats the alert only if it changes what there is to say.
            out.alert(market.day, "suspect_input", column, detail, f"{crc32(detail.encode()):08x}")


def report_suspect_history(day: date, suspect: dict[str, str], revision: int, out: Output) -> None:
    """`suspect` is by group. Splits come many to a day, and must not bury other alerts."""
    groups = sorted(suspect, key=lambda group: ("-" in group, group))
    for group in groups[:_GROUPS_ALERTED]:
        detail = f"the review kept values of {group} as they were: {suspect[group]}"
        out.alert(day, "suspect_input", group, detail, "history", revision=revision)
    if others := groups[_GROUPS_ALERTED:]:
        detail = (
            f"the history of {examples(others)} is suspect too; see `kept` in each one's parameter_change"
        )
        out.alert(day, "suspect_input", "history", detail, revision=revision)


def _counted(found: list[str], doubt: str, advice: str) -> str | None:
    if not found:
        return None
    contracts = f"{len(found):,} contract{'s' if len(found) > 1 else ''}"
    return f"for {contracts}, {doubt}: {examples(sorted(found))}. {advice}"


def _moved_expiries(market: Market, as_given: list[Instrument]) -> Iterator[str]:
    for given, row in zip(as_given, market.reference.instruments, strict=True):
        if given.expiry != row.expiry:
            yield f"{row.name} ({given.expiry} to {row.expiry})"


def _outlived_futures(market: Market) -> Iterator[str]:
    for contract in market.contracts:
        option = contract.instrument
        row = market.row_of.get(option.underlying or "")
        if contract.product.formula != "futures_option" or row is None or option.expiry < market.day:
            continue
        future = market.contracts[row].instrument
        if future.expiry < option.expiry or future.last_trading_day < option.last_trading_day:
            yield f"{option.name} (expires {option.expiry}; {future.name} ends {future.last_trading_day})"


def _unwatched(market: Market) -> str | None:
    rules = market.rulebook
    groups = sorted(
        group
        for group, row in market.reference.parameters.items()
        if row.awaits_range and (group in rules.triggers or group in rules.emergency_watch)
    )
    if not groups:
        return None
    return (
        f"neither the trigger nor the emergency check watches {', '.join(groups)}: with no price scan range "
        "a group is priced, but not margined. Give one in parameters.csv, or by change_parameter"
    )


def _unseen_spreads(market: Market) -> str | None:
    if market.reference.margin_method != "var" or not (groups := groups_with_unseen_spreads(market)):
        return None
    return (
        f"a calendar spread may need no margin in {examples(groups)}: the scenarios move two or more months "
        "alike, and there is no spread charge to fall back on. Give an intra_spread_charge in "
        "parameters.csv, or each month its own returns in scenarios.csv"
    )
