"""Waits for a condition, never for a length of time."""

import asyncio
import inspect
import time

PATIENCE_S = 90


def until(condition, timeout_s=PATIENCE_S):
    """The first true value of `condition()`."""
    give_up = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < give_up, f"still false after {timeout_s} s"
        time.sleep(0.05)
    return value


async def eventually(condition, timeout_s=PATIENCE_S):
    """Likewise, for a test that is async; `condition` may be too."""
    give_up = time.monotonic() + timeout_s
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < give_up, f"still false after {timeout_s} s"
        await asyncio.sleep(0.05)
