"""The prints that came last, by digest: tells a repeat from a new print, and from one that contradicts it."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from handlers.market.prints import TIME, identities
from models.columns import Flags, Ints

PRINTS_REMEMBERED = 16_384  # at least, and up to twice as many


class Verdicts(NamedTuple):
    is_unseen: Flags
    is_new: Flags  # unseen, and later than all that has been forgotten
    is_conflict: Flags


class _Generation(Struct):
    keys: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # in order
    contents: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32))
    newest_us: int = 0


class RecentPrints(Struct):
    older: _Generation = field(default_factory=_Generation)
    newer: _Generation = field(default_factory=_Generation)
    forgotten_us: int = 0  # the latest time of any print that is no longer here

    def admit(self, prints: Ints) -> Verdicts:
        """Of two prints with one identity, the first to come stands."""
        all_keys, all_contents = identities(prints)
        keys, firsts, key_of = np.unique(all_keys, return_index=True, return_inverse=True)
        contents = all_contents.astype(np.int32)
        standing, is_known = contents[firsts], np.zeros(len(keys), np.bool_)
        for generation in (self.older, self.newer):
            if len(generation.keys):
                at = np.minimum(np.searchsorted(generation.keys, keys), len(generation.keys) - 1)
                is_here = generation.keys[at] == keys
                standing[is_here] = generation.contents[at[is_here]]
                is_known |= is_here
        is_unseen = np.zeros(len(prints), np.bool_)
        is_unseen[firsts[~is_known]] = True
        is_new = is_unseen & (prints[:, TIME] > self.forgotten_us)
        self._keep(keys[~is_known], standing[~is_known], prints[is_unseen, TIME])
        return Verdicts(is_unseen, is_new, contents != standing[key_of])

    def _keep(self, keys: Ints, contents: NDArray[np.int32], times_us: Ints) -> None:
        if not len(keys):
            return
        if len(self.newer.keys) >= PRINTS_REMEMBERED:
            self.forgotten_us = max(self.forgotten_us, self.older.newest_us)
            self.older, self.newer = self.newer, _Generation()
        newer, at = self.newer, np.searchsorted(self.newer.keys, keys)
        newer.keys, newer.contents = np.insert(newer.keys, at, keys), np.insert(newer.contents, at, contents)
        newer.newest_us = max(newer.newest_us, int(times_us.max()))
