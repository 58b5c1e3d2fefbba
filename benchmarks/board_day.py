"""A day on the board of JPX's size: simulated accounts, and a market that stands where it opened."""

import json
import subprocess
import sys
from collections.abc import Iterator
from datetime import time
from decimal import Decimal
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from msgspec import structs

from benchmarks.board import FILE_DAY, board
from benchmarks.lab import POSITIONS_PER_ACCOUNT
from benchmarks.morning import with_empty_houses
from marginwatch.files.day_folder import read_day_folder
from marginwatch.simulation.days import SimulatedDay
from marginwatch.simulation.messages import heartbeat
from marginwatch.simulation.plan import Plan
from marginwatch.simulation.real_day.book import simulate_book
from models.day import StartOfDay
from models.fitting import unmoved_valuation
from models.japan_time import MINUTE_US, at_us, from_us
from models.market import Market
from models.prices import UNITS_PER_YEN, from_units, plain
from models.pricing.options import option_value
from models.pricing.terms import option_terms
from models.reference import MarginMethod, MarketReference
from models.rulebook import load_rulebook
from models.settlement.ticks import tick_table
from tests.support.jpx_files import write_file

BOARD_DAY = load_rulebook(FILE_DAY).calendar.next_business_day(FILE_DAY)
FALL = 0.1  # enough for an emergency run
_MORNING_MINUTES, _CASH_MINUTES = 120, 390
_UNQUOTED_EVERY = 3


def import_command(file: Path, folder: Path) -> list[str]:
    return [sys.executable, "-m", "marginwatch", "import-jpx", str(file), "--out", str(folder)]


def board_day(contracts: int, accounts: int, method: MarginMethod, fall: float = 0.0) -> SimulatedDay:
    """Every underlying opens lower by that share."""
    given = structs.replace(_imported(contracts), margin_method=method)
    book = simulate_book(Plan(1, accounts, POSITIONS_PER_ACCOUNT), given, with_parameters=True)
    lines = list(board_lines(Market(book.market), fall))
    return SimulatedDay(with_empty_houses(StartOfDay(book.market, book.books)), len(lines), lines.__iter__)


def board_lines(market: Market, fall: float = 0.0) -> Iterator[bytes]:
    """Every underlying prints each minute. Two options in three are quoted, each once in the morning."""
    opens_us, prices = at_us(market.day, time(9)), _prices(market, fall)
    levels = {
        group: plain(row.previous_close * (1 - Decimal(str(fall))))
        for group, row in market.reference.parameters.items()
        if row.previous_close
    }
    futures = [each.name for each in market.contracts if not each.is_option]
    options = [each.name for each in market.contracts if each.is_option]
    del options[::_UNQUOTED_EVERY]
    for minute in range(_CASH_MINUTES + 1):
        messages: list[dict[str, Any]] = [
            *({"type": "index", "index": group, "value": level} for group, level in levels.items()),
            *(
                {"type": "trade", "instrument": name, "price": prices[name], "quantity": 1}
                for name in futures
            ),
        ]
        for name in options[minute::_MORNING_MINUTES] if minute < _MORNING_MINUTES else ():
            price = prices[name]
            messages.append({"type": "quote", "seq": 1, "instrument": name, "bid": price, "ask": price})
        stamp = {"time": from_us(opens_us + minute * MINUTE_US).isoformat(), "seq": minute + 1}
        yield from (json.dumps(stamp | message, default=str).encode() for message in messages)
    yield heartbeat(market.timetable.run_us("daily"))[1]


@cache
def _imported(contracts: int) -> MarketReference:
    with TemporaryDirectory() as scratch:
        file, folder = write_file(Path(scratch), FILE_DAY, board(contracts)), Path(scratch, "day")
        subprocess.run(import_command(file, folder), check=True, capture_output=True)
        return read_day_folder(folder).market


def _prices(market: Market, fall: float) -> dict[str, Decimal]:
    """Each option keeps its volatility."""
    before, terms = unmoved_valuation(market), option_terms(market)
    values = before.units / UNITS_PER_YEN * (1 - fall)
    values[terms.rows] = option_value(
        terms.is_call,
        (before.underlying * (1 - fall) - before.dividends)[terms.rows],
        terms.strike,
        terms.years,
        terms.rate,
        terms.carry_yield,
        before.volatility[terms.rows],
    )
    return {
        each.name: from_units(int(tick_table(each).round_up(np.array([value]))[0]))
        for each, value in zip(market.contracts, values.tolist(), strict=True)
    }
