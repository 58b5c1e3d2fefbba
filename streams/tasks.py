"""Ends tasks for certain."""

import asyncio
from typing import Any

CANCEL_AGAIN_S = 0.5


async def cancel_until_done(*tasks: asyncio.Task[Any]) -> None:
    """Once is not enough: Python 3.11's `wait_for`, which the clients use, can swallow a cancellation."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=CANCEL_AGAIN_S)
