"""The prints that may yet have to be counted differently: recent trades, and whatever came late.

A run sees the summary with the journal laid over it. What grows too old for the journal goes into the
summary, where no cancel can reach it.
"""

from itertools import islice

import numpy as np
from msgspec import Struct, field

from handlers.market.cancels import are_named, targets
from handlers.market.prints import (
    CALM,
    COLUMNS,
    KIND,
    NOT_SUMMED,
    OWN_SLOT,
    PLACE,
    POSSIBLE,
    QUANTITY,
    REF_LABEL,
    SEQ,
    SLOT,
    TIME,
    TYPE,
    UNITS,
    Places,
    are_trades,
    digest,
    identities,
)
from handlers.market.table import Table, begins_group, places_in_groups
from handlers.rows import SLOTS, CancelRow
from models.columns import Flags, Ints

MOST_CANCELS = 65_536
_LEAST_ROOM = 4096
_SIFTED_PER_PRINT = 2  # so at most about half of the journal is due to leave


class Journal(Struct):
    prints: Table = field(default_factory=lambda: Table(COLUMNS))
    cancels: dict[str, CancelRow] = {}
    kept: int = 0  # when room was last made; more, if that sifted more than was due
    next_place: int = 0  # to be sifted
    # For each place and own slot, the latest time of a trade that has left. None is earlier than `begun_us`.
    left_us: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    begun_us: int = 0

    @property
    def is_full(self) -> bool:
        return self.prints.length > self.kept + _LEAST_ROOM or len(self.cancels) > MOST_CANCELS

    def add_cancel(self, cancel: CancelRow) -> bool:
        """False for a repeat."""
        is_new = (key := key_of(cancel)) not in self.cancels
        self.cancels.setdefault(key, cancel)
        return is_new

    def has(self, trades: Ints) -> Flags:
        """Each itself, or a copy from another channel."""
        kept = self.prints.read()
        return np.isin(_trade_keys(trades), _trade_keys(kept[np.isin(kept[:, PLACE], trades[:, PLACE])]))

    def may_have_left(self, trades: Ints) -> Flags:
        cells = trades[:, PLACE] * SLOTS + trades[:, OWN_SLOT]
        self._grow_to(int(cells.max(initial=0)) + 1)
        flags: Flags = trades[:, TIME] <= np.maximum(self.left_us[cells], self.begun_us)
        return flags

    def standing(self, cancels: list[CancelRow], places: Places, day_open_us: int) -> Ints:
        """What is possible, and not named by these cancels; with each trade's quantity once."""
        prints = self.prints.read()
        is_kept = places.are_within(POSSIBLE, prints)
        is_kept[[row for rows in targets(prints, cancels, places, day_open_us) for row in rows]] = False
        return _summed_once(prints[is_kept])

    def make_room(self, places: Places, day_open_us: int) -> Ints:
        """Gives what leaves. What a cancel names stays, as do the latest of each sort."""
        self._forget_old_cancels(places, day_open_us)
        everything = self.prints.read()
        due = _SIFTED_PER_PRINT * max(len(everything) - self.kept, 0)
        is_turn = self._next_turn(np.bincount(everything[:, PLACE], minlength=len(places.names)), due)
        is_sifted = is_turn[everything[:, PLACE]]
        prints = _distinct(np.compress(is_sifted, everything, axis=0))
        cancels = (cancel for cancel in self.cancels.values() if is_turn[places.instruments[cancel.name]])
        is_named = are_named(prints, cancels, places)
        named, prints = prints[is_named], prints[~is_named]
        sorts = _sorts(prints, places)
        order = np.lexsort((prints[:, UNITS], prints[:, SEQ], prints[:, TIME], sorts))
        prints = prints[order]
        _, later = places_in_groups(begins_group(sorts[order]))
        leaves = later >= places.reach(prints[:, PLACE])
        left, stays = prints[leaves], np.concatenate((named, prints[~leaves]))
        self.prints.replace(np.compress(~is_sifted, everything, axis=0))
        self.prints.append(stays)
        self.kept = self.prints.length + max(int(is_sifted.sum()) - due, 0) // _SIFTED_PER_PRINT
        # A copy that stays behind will bring the quantity with it.
        if len(with_ref := np.flatnonzero(left[:, REF_LABEL])):
            left[with_ref[np.isin(_trade_keys(left[with_ref]), _trade_keys(stays))], QUANTITY] = NOT_SUMMED
        trades = left[are_trades(left)]
        self._grow_to(len(places.names) * SLOTS)
        np.maximum.at(self.left_us, trades[:, PLACE] * SLOTS + trades[:, OWN_SLOT], trades[:, TIME])
        return _summed_once(left[places.are_within(POSSIBLE, left)])

    def _next_turn(self, sizes: Ints, due: int) -> Flags:
        """The next few places, with that many prints. Sifting them all at once would hold up a breach."""
        in_turn = np.roll(np.arange(len(sizes)), -self.next_place)
        in_turn = in_turn[: np.searchsorted(np.cumsum(sizes[in_turn]), due) + 1]
        self.next_place = int(in_turn[-1]) + 1
        flags = np.zeros(len(sizes), np.bool_)
        flags[in_turn] = True
        return flags

    def _forget_old_cancels(self, places: Places, day_open_us: int) -> None:
        if len(self.cancels) > MOST_CANCELS:
            old = [self.cancels.pop(key) for key in list(islice(self.cancels, MOST_CANCELS // 2))]
            prints = self.prints.read()
            gone = targets(prints, [cancel for cancel in old if cancel.slot < SLOTS], places, day_open_us)
            self.prints.replace(np.delete(prints, [row for rows in gone for row in rows], axis=0))

    def _grow_to(self, cells: int) -> None:
        if cells > len(self.left_us):
            self.left_us = np.pad(self.left_us, (0, cells - len(self.left_us)))


def key_of(cancel: CancelRow) -> str:
    return repr((cancel.name, cancel.channel, str(cancel.cancels), cancel.time_us))


def _sorts(prints: Ints, places: Places) -> Ints:
    """By name and cut-off; and common prints must not crowd out a closing auction, or a breach."""
    bands = places.are_within(POSSIBLE, prints).astype(np.int64) + places.are_within(CALM, prints)
    return digest(*(prints[:, column] for column in (PLACE, TYPE, KIND, OWN_SLOT, SLOT)), bands)


def _distinct(prints: Ints) -> Ints:
    """Of each print's repeats, the one that counts soonest."""
    prints = prints[np.argsort(prints[:, SLOT], kind="stable")]
    return prints[np.sort(np.unique(digest(*identities(prints)), return_index=True)[1])]


def _trade_keys(prints: Ints) -> Ints:
    """Trades with one ref, price and quantity are one, by whichever channel they came."""
    by_ref = digest(*(prints[:, column] for column in (PLACE, TYPE, REF_LABEL, UNITS, QUANTITY)))
    return np.where(prints[:, REF_LABEL] != 0, by_ref, digest(*identities(prints)))


def _summed_once(prints: Ints) -> Ints:
    if begins_group(np.sort(keys := _trade_keys(prints))).all():
        return prints
    order = np.lexsort((prints[:, TIME], prints[:, SLOT], keys))
    copies = order[~begins_group(keys[order])]
    prints[copies[are_trades(prints[copies])], QUANTITY] = NOT_SUMMED
    return prints
