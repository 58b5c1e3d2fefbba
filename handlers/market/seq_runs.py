"""Runs of consecutive seqs, as rows of a table, and their counts when numbering restarts."""

import numpy as np

from handlers.market.table import begins_group
from models.columns import Flags, Ints
from models.japan_time import NEVER_US, SECOND_US

# The times are a run's earliest and latest, and the type is that of its lowest message.
WIDTH = 8
STREAM, LOW, HIGH, FIRST_US, LAST_US, TYPE, IS_TOLD, BEGINS_COUNT = range(WIDTH)
FIRST_SEQ = 1
JITTER_US = 10 * SECOND_US  # times need not rise with numbers exactly


def tidied(runs: Ints) -> tuple[Ints, Ints]:
    """One run for each stream that has simply counted on, as most do; then the other streams' runs."""
    order = np.sort(runs[:, STREAM] * len(runs) + np.arange(len(runs))) % len(runs)
    runs = np.take(runs, order, axis=0)
    begins = begins_group(runs[:, STREAM])
    follows = (runs[:, LOW] > FIRST_SEQ) & (runs[:, BEGINS_COUNT] == 0)
    follows[1:] &= (runs[1:, LOW] - 1 == runs[:-1, HIGH]) & (runs[1:, FIRST_US] >= runs[:-1, LAST_US])
    firsts = np.flatnonzero(begins)
    is_tidy = np.logical_and.reduceat(begins | follows, firsts)
    return spanning(runs, firsts)[is_tidy], runs[~is_tidy[np.cumsum(begins) - 1]]


def counted(runs: Ints, restarts: Flags) -> tuple[Ints, Ints, Ints]:
    """In order of stream, count and seq, with a number for each count. Then the streams that were unclear."""
    order = np.lexsort((~restarts, runs[:, FIRST_US], runs[:, STREAM]))
    runs, restarts = runs[order], restarts[order]
    begins_stream = begins_group(runs[:, STREAM])
    begins = begins_stream | restarts & begins_group(runs[:, STREAM], runs[:, FIRST_US])
    counts = np.cumsum(begins, dtype=np.int64)
    # A run that was joined before a restart within it had come holds numbers of both counts.
    ends_us = np.append(np.where(begins_stream, NEVER_US, runs[:, FIRST_US])[begins], NEVER_US)[counts]
    is_astride = runs[:, LAST_US] > ends_us
    later = runs[is_astride]
    later[:, FIRST_US], later[:, BEGINS_COUNT] = later[:, LAST_US], 0
    later[:, LOW] = np.maximum(later[:, LOW], FIRST_SEQ + 1)
    runs[is_astride, LAST_US] = ends_us[is_astride]
    runs, counts = np.concatenate((runs, later)), np.append(counts, counts[is_astride] + 1)
    order = np.lexsort((runs[:, FIRST_US], runs[:, LOW], counts))
    return runs[order], counts[order], later[:, STREAM]


def first_fallbacks(runs: Ints, counts: Ints, may_be: Flags) -> Ints:
    """In each count, the first run to use a number again, or to fall below where the count began."""
    begins = begins_group(counts)
    is_back = np.zeros(len(runs), np.bool_)
    overlaps = ~begins[1:] & (runs[1:, LOW] <= _greatest_so_far(runs[:, HIGH], counts)[:-1])
    if overlaps.any():
        is_back[1:] = overlaps & (runs[1:, FIRST_US] > _greatest_so_far(runs[:, LAST_US], counts)[:-1])
    if is_back.any():  # a heartbeat may have given the next number ahead of its message
        order = np.lexsort((runs[:, FIRST_US], counts))
        is_back[order[1:]] &= runs[order[1:], LOW] < _greatest_so_far(runs[order, HIGH], counts)[:-1]
    began_us = np.minimum.reduceat(runs[:, FIRST_US], np.flatnonzero(begins))
    is_back[begins] = runs[begins, FIRST_US] > began_us + JITTER_US
    rows = np.flatnonzero(is_back & may_be & (runs[:, LOW] > FIRST_SEQ) & (runs[:, BEGINS_COUNT] == 0))
    rows = rows[np.lexsort((runs[rows, FIRST_US], counts[rows]))]
    return rows[begins_group(counts[rows])]


def joined(runs: Ints, counts: Ints) -> tuple[Ints, Ints]:
    begins = begins_group(counts)
    begins[1:] |= runs[1:, LOW] - 1 > _greatest_so_far(runs[:, HIGH], counts)[:-1]
    return spanning(runs, np.flatnonzero(begins)), counts[begins]


def spanning(runs: Ints, firsts: Ints) -> Ints:
    """One run for each stretch of rows."""
    spans = runs[firsts]
    for column in (HIGH, FIRST_US, LAST_US, BEGINS_COUNT):
        spans[:, column] = (np.minimum if column == FIRST_US else np.maximum).reduceat(
            runs[:, column], firsts
        )
    return spans


def _greatest_so_far(values: Ints, counts: Ints) -> Ints:
    """Within each count. A seq fills 63 bits, so its rank stands in for it."""
    distinct, ranks = np.unique(values, return_inverse=True)
    greatest: Ints = distinct[np.maximum.accumulate(counts * len(distinct) + ranks) % len(distinct)]
    return greatest
