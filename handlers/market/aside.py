"""An instrument or index whose prints make a frame fail, so that the shard goes on without them that day."""

from collections.abc import Collection
from datetime import date
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from msgspec import Struct, field

from handlers.aside import Backlog
from handlers.frames import Batch
from handlers.market.day import MarketDay
from handlers.market.journal import key_of
from handlers.market.lookout import Lookout
from handlers.market.prints import COLUMNS, PLACE, SLOT
from handlers.market.table import Table
from handlers.rows import Rows
from handlers.sifting import Wanted, parted
from models.candidates import MinutePrints, SealedCandidates

if TYPE_CHECKING:
    from handlers.market.shard import MarketShard

_Value = TypeVar("_Value")


class NameAside(Struct):
    slot: int  # its messages for this cut-off and later ones are held back
    backlog: Backlog = field(default_factory=Backlog)
    # What the day had taken in, but not yet summed.
    uncounted: Table = field(default_factory=lambda: Table(COLUMNS))
    journal: Table = field(default_factory=lambda: Table(COLUMNS))
    breaches: Lookout = field(default_factory=lambda: Lookout(date.min))


def set_aside(shard: "MarketShard", day: date, name: str, slot: int) -> None:
    aside = shard.aside.setdefault(day, {}).setdefault(name, NameAside(slot))
    aside.slot = min(aside.slot, slot)
    take_out(shard, day, {name}, aside)


def take_out(shard: "MarketShard", day: date, names: Collection[str], into: NameAside) -> None:
    def is_taken(of_day: date, name: str, slot: int) -> bool:
        return of_day == day and name in names and slot >= into.slot

    if day in shard.days:
        _take_from(shard.days[day], names, into)
    if day in shard.unwatched:
        rests = [_hold(Batch({day: rows}), is_taken, into) for rows in shard.unwatched[day]]
        shard.unwatched[day] = [rest.days[day] for rest in rests if rest.days]
    shard.clock.held = _hold(Batch(late=shard.clock.held), is_taken, into).late


def put_back(market: MarketDay, aside: NameAside) -> None:
    market.uncounted.append(aside.uncounted.read())
    market.journal.prints.append(aside.journal.read())
    market.lookout.pending |= aside.breaches.pending


def divert(shard: "MarketShard", batch: Batch) -> Batch:
    """What is left of the batch for the other names."""
    for day, names in shard.aside.items():
        for name, aside in names.items():
            batch = _hold(batch, _holds(day, name, aside.slot), aside)
    return batch


def without_names(shown: SealedCandidates, names: list[str]) -> SealedCandidates:
    def others(by_name: dict[str, _Value]) -> dict[str, _Value]:
        return {name: value for name, value in by_name.items() if name not in names}

    minutes = shown.minutes and MinutePrints(others(shown.minutes.indices), others(shown.minutes.futures))
    return SealedCandidates(
        others(shown.instruments), others(shown.indices), others(shown.spreads), minutes, tuple(names)
    )


def _holds(day: date, name: str, from_slot: int) -> Wanted:
    return lambda of_day, of_name, slot: of_name == name and of_day == day and slot >= from_slot


def _hold(batch: Batch, wanted: Wanted, into: NameAside) -> Batch:
    held, rest = parted(batch, wanted)
    into.backlog.add(held)
    return rest


def _take_from(market: MarketDay, names: Collection[str], into: NameAside) -> None:
    is_named = np.array([name in names for name in market.places.names], np.bool_)
    for table, kept in ((market.uncounted, into.uncounted), (market.journal.prints, into.journal)):
        prints = table.read()
        is_taken = is_named[prints[:, PLACE]] & (prints[:, SLOT] >= into.slot)
        kept.append(prints[is_taken])
        table.replace(prints[~is_taken])
    cancels = [
        each for each in market.journal.cancels.values() if each.name in names and each.slot >= into.slot
    ]
    if cancels:
        into.backlog.add(Batch({market.watch.day: Rows(trade_cancel=cancels)}))
    for cancel in cancels:
        market.journal.drop_cancel(key_of(cancel))
    if into.slot == 0:
        pending = market.lookout.pending
        for group in [group for group, breach in pending.items() if breach.name in names]:
            into.breaches.pending[group] = pending.pop(group)
