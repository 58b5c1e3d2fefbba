"""Shares long arithmetic among the cores that NUMBA_NUM_THREADS allows. No result depends on how many."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba

_MOST_THREADS = 4  # the loops wait on memory, and a worker is seldom alone on its machine


def share_out(work: Callable[[slice], None], rows: int, rows_at_once: int) -> None:
    """Each part must write only its own rows, and spend its time in compiled loops or in numpy."""
    parts = [slice(first, min(first + rows_at_once, rows)) for first in range(0, rows, rows_at_once)]
    threads = min(len(parts), numba.config.NUMBA_NUM_THREADS, _MOST_THREADS)
    if threads < 2:
        for part in parts:
            work(part)
        return
    with ThreadPoolExecutor(threads, "arithmetic") as pool:
        list(pool.map(work, parts))
