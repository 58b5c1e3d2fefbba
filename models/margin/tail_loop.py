"""Sums accounts' losses by scenario, and finds the worst without summing the blocks that cannot hold one.

A block's bound is the same sum over each position's worst loss in that block. Rounding keeps order, so no
scenario in the block can pass it, and the tail is exactly that of summing them all.
"""

from typing import NamedTuple

import numpy as np

from models.columns import Floats, Ints
from models.compiled import compiled, inlined
from models.margin import lanes
from models.margin.compiled import Rows
from models.margin.lanes import LANES
from models.margin.repricing_loop import Losses

_NONE = -1
_TAKEN_BY_BOUND = 5  # these mostly settle the tail, and the rest are quicker to read in turn


class LossTables(NamedTuple):
    """The two tables have the same columns, in parts of whole blocks.

    First come the scenarios; from `most` on, each block's largest; and from `least` on, its smallest.
    """

    # By market row; -1 where the row is not of that kind or not margined this way.
    future_tier: Ints
    option_entry: Ints
    future_value: Floats
    price_returns: Floats
    # Single precision is within a yen up to 33 million a contract, and halves the memory to be read.
    option_losses: Losses
    most: int
    least: int


class TailRule(NamedTuple):
    historical_count: int
    stress_from: int  # a column
    stress_count: int
    stress_counted: int
    tail_count: int


class Work(NamedTuple):
    """Room for one account. Its futures come first, then its options."""

    cells: Ints  # where each position's row begins
    bound_cells: Ints
    amounts: Floats
    totals: Floats
    bounds: Floats
    blocks: Ints  # those that the bounds are of
    tail: Floats
    stress_tail: Floats


@compiled
def sum_losses(
    starts: Ints, rows: Rows, nets: Floats, tables: LossTables, work: Work, totals: Floats
) -> None:
    for account in range(len(starts) - 1):
        held = slice(starts[account], starts[account + 1])
        counts = _gather(rows[held], nets[held], tables, work)
        _sum(counts, tables, work.cells, work.amounts, 0, tables.most, totals[account])


@compiled
def tail_means(
    starts: Ints, rows: Rows, nets: Floats, tables: LossTables, rule: TailRule, work: Work, means: Floats
) -> None:
    for account in range(len(starts) - 1):
        held = slice(starts[account], starts[account + 1])
        counts = _gather(rows[held], nets[held], tables, work)
        means[account] = _tail_mean(counts, tables, rule, work) if counts[1] else 0.0


@inlined
def _tail_mean(counts: tuple[int, int], tables: LossTables, rule: TailRule, work: Work) -> float:
    tail, stress, left = work.tail, work.totals[: rule.stress_count], rule.stress_from // LANES
    for first in range(0, left, LANES):
        _fetch(counts, tables, work.bound_cells, first)
    _fetch(counts, tables, work.cells, rule.stress_from)
    _empty(tail)
    _empty(work.stress_tail)
    _sum(counts, tables, work.bound_cells, work.amounts, 0, left, work.bounds)
    if not _are_numbers(work.bounds[:left]):
        return np.nan
    for block in range(left):
        work.blocks[block] = block
    block, bound, left = _take_highest(work, left, tail[0])
    _fetch(counts, tables, work.cells, max(block, 0) * LANES)
    _sum(counts, tables, work.cells, work.amounts, rule.stress_from, len(stress), work.totals)
    if not _are_numbers(stress):
        return np.nan
    _keep_worst(stress, work.stress_tail)
    _keep_worst(work.stress_tail[: rule.stress_counted], tail)
    taken = 1
    while block != _NONE:
        first, may_count = block * LANES, bound > tail[0]
        # The loop would spend most of its time waiting on memory, so it asks for the next block now.
        if taken < _TAKEN_BY_BOUND:
            block, bound, left = _take_highest(work, left, tail[0])
        else:
            block, bound, left = _take_last(work, left, tail[0])
        taken += 1
        if block != _NONE:
            _fetch(counts, tables, work.cells, block * LANES)
        if may_count:
            _sum(counts, tables, work.cells, work.amounts, first, LANES, work.totals)
            _keep_worst(work.totals[: min(LANES, rule.historical_count - first)], tail)
    total = 0.0
    for loss in tail[: rule.tail_count]:
        total += loss
    return total / rule.tail_count


@inlined
def _gather(rows: Rows, nets: Floats, tables: LossTables, work: Work) -> tuple[int, int]:
    """Gives where the futures end, and where the options do."""
    cells, amounts, count, width = work.cells, work.amounts, 0, tables.price_returns.shape[1]
    for position in range(len(rows)):
        row, net = rows[position], nets[position]
        cells[count], amounts[count] = tables.future_tier[row] * width, -net * tables.future_value[row]
        count += (cells[count] >= 0) & (net != 0)
    futures = count
    for position in range(len(rows)):
        cells[count], amounts[count] = tables.option_entry[rows[position]] * width, nets[position]
        count += (cells[count] >= 0) & (nets[position] != 0)
    for at in range(count):
        work.bound_cells[at] = cells[at] + (tables.most if amounts[at] > 0 else tables.least)
    return futures, count


@inlined
def _fetch(counts: tuple[int, int], tables: LossTables, cells: Ints, column: int) -> None:
    for cell in cells[counts[0] : counts[1]]:
        lanes.prefetch(tables.option_losses, cell + column)


@inlined
def _sum(
    counts: tuple[int, int],
    tables: LossTables,
    cells: Ints,
    amounts: Floats,
    first: int,
    count: int,
    totals: Floats,
) -> None:
    """That many columns from the first on, and the rest of the last one's block."""
    for done in range(0, count, LANES):
        sums = lanes.zeros()
        for at in range(counts[0]):
            sums = lanes.plus(sums, amounts[at], tables.price_returns, cells[at] + first + done)
        for at in range(counts[0], counts[1]):
            sums = lanes.plus(sums, amounts[at], tables.option_losses, cells[at] + first + done)
        lanes.store(sums, totals, done)


@inlined
def _take_highest(work: Work, left: int, floor: float) -> tuple[int, float, int]:
    """A block and its bound, and how many are then left. Those not above the floor are dropped."""
    bounds, blocks, kept, place, highest = work.bounds, work.blocks, np.uint64(0), np.uint64(0), -np.inf
    for at in range(left):
        bounds[kept], blocks[kept] = bound, _ = bounds[at], blocks[at]
        place, highest = kept if bound > highest else place, bound if bound > highest else highest
        kept += np.uint64(bound > floor)
    if not kept:
        return _NONE, -np.inf, 0
    block, last = blocks[place], int(np.int64(kept)) - 1
    bounds[place], blocks[place] = bounds[last], blocks[last]
    return block, highest, last


@inlined
def _take_last(work: Work, left: int, floor: float) -> tuple[int, float, int]:
    for place in range(left - 1, -1, -1):
        if work.bounds[place] > floor:
            return work.blocks[place], work.bounds[place], place
    return _NONE, -np.inf, 0


@inlined
def _empty(worst: Floats) -> None:
    """It holds the worst losses so far, the least first, and then infinity."""
    for n in range(len(worst)):
        worst[n] = -np.inf if n < len(worst) - 1 else np.inf


@inlined
def _keep_worst(losses: Floats, worst: Floats) -> None:
    """Spoils `losses`. No step branches on a loss, for the processor could not guess which way."""
    count, floor = np.uint64(0), worst[0]
    for n in range(len(losses)):
        losses[count] = loss = losses[n]
        count += np.uint64(loss > floor)
    for loss in losses[:count]:
        for n in range(len(worst) - 1):
            kept, above = worst[n], worst[n + 1]
            kept = kept if kept > loss else loss
            worst[n] = kept if kept < above else above


@inlined
def _are_numbers(values: Floats) -> bool:
    count = 0
    for n in range(len(values)):
        count += abs(values[n]) < np.inf
    return count == len(values)
