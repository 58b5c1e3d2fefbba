"""The latest print of each of many instruments. It is a maximum, so the order of arrival does not matter."""

import numpy as np
from msgspec import Struct, field

from handlers.rows import SLOTS
from models.candidates import Print
from models.columns import Flags, Ints

_FIELDS = 3  # time_us, seq, price units: the greater is the later, and zeros are none


class LatestPrints(Struct):
    """For each instrument's place, the latest print first counted at each cut-off."""

    cells: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def grow_to(self, places: int) -> None:
        if lacking := places * SLOTS * _FIELDS - len(self.cells):
            self.cells = np.pad(self.cells, (0, lacking))

    def copy(self) -> "LatestPrints":
        return LatestPrints(self.cells.copy())

    def keep(self, places: Ints, slots: Ints, seen: Ints) -> None:
        kept, rows = self.cells.reshape(-1, _FIELDS), places * SLOTS + slots
        later = np.flatnonzero(_is_later(seen, kept[rows]))
        np.maximum.at(kept[:, 0], rows[later], seen[later, 0])
        later = later[seen[later, 0] == kept[rows[later], 0]]
        # Of several prints for one row, the last assigned stays.
        later = later[np.lexsort(seen[later].T[::-1])]
        kept[rows[later]] = seen[later]

    def through(self, slot: int) -> list[Print | None]:
        """By place."""
        latest, *others = self.cells.reshape(-1, SLOTS, _FIELDS).swapaxes(0, 1)[: slot + 1]
        for other in others:
            latest = np.where(_is_later(other, latest)[:, None], other, latest)
        return [
            Print(time_us, seq, units) if time_us else None
            for time_us, seq, units in zip(*latest.T.tolist(), strict=True)
        ]


def _is_later(one: Ints, other: Ints) -> Flags:
    more, same = (one > other).T, (one == other).T
    is_later: Flags = more[0] | same[0] & (more[1] | same[1] & more[2])
    return is_later
