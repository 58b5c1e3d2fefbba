"""Whether a participant with half of all accounts keeps the others waiting for their calls."""

import json
from dataclasses import replace
from statistics import median

import numpy as np
from msgspec import structs

from benchmarks.board_day import board_day
from benchmarks.cutoff import calls_through_kafka
from benchmarks.lab import Figures, Lab, note, require, summary
from benchmarks.morning import Morning
from marginwatch.simulation.days import SimulatedDay
from models.accounts import Account, AccountReference, PositionRows
from models.day import StartOfDay

_LARGE = "CP03"


async def measure(lab: Lab) -> Figures:
    day = _with_large_participant(board_day(lab.sizes.board_contracts, lab.sizes.accounts, "var"))
    beside, alone = Morning(day), Morning(_without_large_participant(day))
    require(alone.calls and alone.calls < beside.calls, "the others' calls depend on the large participant")
    (large,) = beside.calls - alone.calls
    require(json.loads(large)["participant"] == _LARGE, "the large participant's call")
    beside_s, large_s, alone_s = [], [], []
    for _ in range(lab.sizes.rounds):
        seconds = await calls_through_kafka(lab, beside)
        large_s.append(seconds.pop(large))
        beside_s.append(max(seconds.values()))
        alone_s.append(max((await calls_through_kafka(lab, alone)).values()))
        note(
            f"the others in {beside_s[-1]:.2f} s, and it in {large_s[-1]:.2f}; without it, {alone_s[-1]:.2f}"
        )
    return {
        "others_beside_it_s": summary(beside_s),
        "others_without_it_s": summary(alone_s),
        "its_own_call_s": summary(large_s),
        "delay_ratio": median(beside_s) / median(alone_s),
    }


def _with_large_participant(day: SimulatedDay) -> SimulatedDay:
    """It takes over the later half of the accounts, which are all customers."""
    books = day.start.books
    half = len(books.accounts) // 2
    taken = [structs.replace(each, participant=_LARGE) for each in books.accounts[half:]]
    return _with_books(day, structs.replace(books, accounts=books.accounts[:half] + taken))


def _without_large_participant(day: SimulatedDay) -> SimulatedDay:
    kept: list[Account] = [each for each in day.start.books.accounts if each.participant != _LARGE]
    held, places = day.start.books.positions, {each.name: place for place, each in enumerate(kept)}
    assert held is not None
    account = np.array([places.get(name, -1) for name in held.accounts])[held.account]
    rows = account >= 0
    positions = PositionRows(
        [*places], held.instruments, account[rows], held.instrument[rows], held.net[rows]
    )
    return _with_books(day, AccountReference(kept, positions))


def _with_books(day: SimulatedDay, books: AccountReference) -> SimulatedDay:
    return replace(day, start=StartOfDay(day.start.market, books))
