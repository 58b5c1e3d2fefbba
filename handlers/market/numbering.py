"""Which seqs of each stream have come, as runs of consecutive numbers; and the gaps between the runs.

A stream is a channel, or one type of message for one name. It begins a new count whenever a message is
numbered 0 or 1 again. Which count a message is in depends on its time, so runs are joined only once every
partition has passed them. The order of arrival then does not matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from handlers.market.table import Table, begins_group, places_in_groups
from handlers.rows import CHANNEL, FILL, FILL_CANCEL, SPREAD_TRADE, TRADE, TRADE_CANCEL
from handlers.seqs import Seqs
from models.columns import Flags, Ints
from models.japan_time import NEVER_US

# A run's columns: the times are its earliest and latest, and the type is that of its lowest message.
_WIDTH = 7
_STREAM, _LOW, _HIGH, _FIRST_US, _LAST_US, _TYPE, _IS_TOLD = range(_WIDTH)
_TYPES = 16
_FIRST_SEQ = 1
MOST_OPEN_RUNS = 32_768  # beyond one for each stream
# With no channel, a gateway may number its cancels among what they cancel, or apart.
_CANCELS = {TRADE: TRADE_CANCEL, SPREAD_TRADE: TRADE_CANCEL, FILL: FILL_CANCEL}


class Gap(NamedTuple):
    place: int
    stream_type: int
    low: int
    high: int
    time_us: int  # of the first message beyond it


class Numbers(NamedTuple):
    """Columns, with a row for each message."""

    streams: Ints
    types: Ints
    seqs: Ints
    times_us: Ints


def streams_of(places: Ints, stream_types: Ints | int) -> Ints:
    return places * _TYPES + stream_types


class Numbering(Struct):
    runs: Table = field(default_factory=lambda: Table(_WIDTH))
    room: int = MOST_OPEN_RUNS
    # By channel and type. One that numbers its types apart has not restarted when a new type begins at 1.
    first_heard_us: dict[int, int] = {}

    def add(self, streams: Ints, types: Ints, seqs: Ints, times_us: Ints) -> None:
        on_channel = streams % _TYPES == CHANNEL
        heard = streams - CHANNEL + types
        for key in np.unique(heard[on_channel]).tolist():
            first_us = int(times_us[on_channel & (heard == key)].min())
            self.first_heard_us[key] = min(first_us, self.first_heard_us.get(key, NEVER_US))
        self.add_runs(streams, seqs, seqs, times_us, times_us, types)

    def add_runs(self, *columns: Ints) -> None:
        if self.runs.length > self.room:
            self._make_room()
        self.runs.append(np.column_stack((*columns, np.zeros_like(columns[0]))))

    def has(self, numbers: Numbers, *, at_any_time: bool = False) -> Flags:
        """Whether each message lies within a run, by both its seq and its time."""
        streams, _, seqs, times_us = numbers
        runs, found = self.runs.read(), np.zeros(len(streams), np.bool_)
        runs = runs[np.isin(runs[:, _STREAM], streams)]
        runs = runs[np.argsort(runs[:, _STREAM])]
        starts, ends = (
            np.searchsorted(runs[:, _STREAM], streams, side).tolist() for side in ("left", "right")
        )
        for row, (seq, time_us) in enumerate(zip(seqs.tolist(), times_us.tolist(), strict=True)):
            _, low, high, first_us, last_us, *_ = runs[starts[row] : ends[row]].T
            is_then = at_any_time or (first_us <= time_us) & (time_us <= last_us)
            found[row] = ((low <= seq) & (seq <= high) & is_then).any()
        return found

    def seqs_of(self, place: int, stream_type: int) -> Seqs | None:
        """None if it has used a number twice, so that numbers alone say nothing."""
        runs = self.runs.read()
        runs = runs[runs[:, _STREAM] == place * _TYPES + stream_type]
        runs = runs[np.argsort(runs[:, _LOW])]
        steps = runs[1:, _LOW] - runs[:-1, _HIGH]
        if not len(runs) or (steps < 1).any():
            return None
        lows, highs = runs[np.append(True, steps > 1)], runs[np.append(steps > 1, True), _HIGH]
        *lower, top = zip(lows[:, _LOW].tolist(), highs.tolist(), lows[:, _FIRST_US].tolist(), strict=True)
        return Seqs(*top, [], lower)

    def new_gaps(self, passed_us: int, grace_us: int) -> Iterator[Gap]:
        """Each once, when every partition has passed the message beyond it by `grace_us`."""
        runs, counts = self._join(passed_us)
        is_due = (runs[1:, _FIRST_US] + grace_us <= passed_us) & (runs[1:, _IS_TOLD] == 0)
        for row in (1 + np.flatnonzero(is_due & (counts[1:] == counts[:-1]))).tolist():
            runs[row, _IS_TOLD] = 1
            place, stream_type = divmod(int(runs[row, _STREAM]), _TYPES)
            low, high, time_us = runs[row - 1, _HIGH] + 1, runs[row, _LOW] - 1, runs[row, _FIRST_US]
            gap = Gap(place, stream_type, int(low), int(high), int(time_us))
            if not (
                stream_type in _CANCELS.values() or _is_old_tail(runs, counts, row) or _has_cancels(runs, gap)
            ):
                yield gap

    def _join(self, passed_us: int) -> tuple[Ints, Ints]:
        """Gives the runs up to that time in order, with each one's count, as a view of the table.

        A stream that is a single run has no gap, and is left out.
        """
        runs = self.runs.read()
        streams, is_passed = runs[:, _STREAM], runs[:, _FIRST_US] <= passed_us
        is_joined = is_passed & (
            (np.bincount(streams)[streams] > 1) | np.isin(streams % _TYPES, [*_CANCELS.values()])
        )
        joined, counts = _joined(*self._counted(runs[is_joined]))
        self.runs.replace(np.concatenate((joined, runs[~is_joined])))
        return self.runs.read()[: len(joined)], counts

    def _counted(self, runs: Ints) -> tuple[Ints, Ints]:
        """With a number for each count of each stream."""
        restarts = runs[:, _LOW] <= _FIRST_SEQ
        for row in np.flatnonzero(restarts & (runs[:, _STREAM] % _TYPES == CHANNEL)).tolist():
            stream, _, _, first_us, _, own_type, _ = runs[row].tolist()
            restarts[row] = self.first_heard_us[stream - CHANNEL + own_type] < first_us
        order = np.lexsort((~restarts, runs[:, _FIRST_US], runs[:, _STREAM]))
        runs, restarts = runs[order], restarts[order]
        restarts &= begins_group(runs[:, _STREAM], runs[:, _FIRST_US])
        begins = restarts | begins_group(runs[:, _STREAM])
        counts = np.cumsum(begins)
        # A run that was joined before a restart within it had come holds numbers of both counts.
        ends_us = np.append(
            np.where(begins_group(runs[:, _STREAM]), NEVER_US, runs[:, _FIRST_US])[begins], NEVER_US
        )
        is_astride = runs[:, _LAST_US] > ends_us[counts]
        later = runs[is_astride]
        later[:, _FIRST_US], later[:, _LOW] = later[:, _LAST_US], np.maximum(later[:, _LOW], _FIRST_SEQ + 1)
        runs[is_astride, _LAST_US] = ends_us[counts[is_astride]]
        return np.concatenate((runs, later)), np.append(counts, counts[is_astride] + 1)

    def _make_room(self) -> None:
        """Waits for no slow partition. If streams are full of holes, closes all but their first and last."""
        runs, _ = self._join(NEVER_US)
        begins = begins_group(runs[:, _STREAM])
        if len(runs) - begins.sum() > MOST_OPEN_RUNS // 2:
            before, after = places_in_groups(begins)
            kept = MOST_OPEN_RUNS // 8 // int((before == 1).sum())
            closed = _spanning(runs, np.flatnonzero((before <= kept + 1) | (after < kept)))
            self.runs.replace(np.concatenate((closed, self.runs.read()[len(runs) :])))
        self.room = self.runs.length + MOST_OPEN_RUNS


def _joined(runs: Ints, counts: Ints) -> tuple[Ints, Ints]:
    if not len(runs):
        return runs, counts
    order = np.lexsort((runs[:, _FIRST_US], runs[:, _LOW], counts))
    runs, counts = runs[order], counts[order]
    # The highest seq so far within each count. A seq fills 63 bits, so its rank stands in for it.
    highs, ranks = np.unique(runs[:, _HIGH], return_inverse=True)
    reached = highs[np.maximum.accumulate(counts * len(highs) + ranks) % len(highs)]
    begins = begins_group(counts)
    begins[1:] |= runs[1:, _LOW] - 1 > reached[:-1]
    return _spanning(runs, np.flatnonzero(begins)), counts[begins]


def _spanning(runs: Ints, firsts: Ints) -> Ints:
    """One run for each stretch of rows."""
    spanning = runs[firsts]
    for column, extreme in ((_HIGH, np.maximum), (_FIRST_US, np.minimum), (_LAST_US, np.maximum)):
        spanning[:, column] = extreme.reduceat(runs[:, column], firsts)
    return spanning


def _is_old_tail(runs: Ints, counts: Ints, row: int) -> bool:
    """A gateway that resends under new numbers seems to restart before its old count had ended."""
    if runs[row, _FIRST_US] > runs[row - 1, _LAST_US]:
        return False
    last_before = int(np.searchsorted(counts, counts[row])) - 1
    earlier = runs[last_before]
    return last_before >= 0 and (earlier[_STREAM], earlier[_HIGH]) == (
        runs[row, _STREAM],
        runs[row, _LOW] - 1,
    )


def _has_cancels(runs: Ints, gap: Gap) -> bool:
    """Whether cancels bore the missing numbers."""
    if gap.stream_type not in _CANCELS:
        return False
    stream = gap.place * _TYPES + _CANCELS[gap.stream_type]
    cancels = runs[slice(*np.searchsorted(runs[:, _STREAM], (stream, stream + 1)))]
    return bool(((cancels[:, _LOW] <= gap.low) & (gap.high <= cancels[:, _HIGH])).any())
