"""One thread for the long arithmetic, so that ticks and Kafka's heartbeats keep flowing meanwhile."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import TypeVar

_Result = TypeVar("_Result")
_RIGHT_OF_WAY_S = 0.15


class Workshop:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "arithmetic")
        self._urgent_until = 0.0

    async def run(self, work: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def note_urgency(self) -> None:
        """A run is on its way through the stages."""
        self._urgent_until = monotonic() + _RIGHT_OF_WAY_S

    async def give_way(self) -> None:
        """Details and checkpoints wait for calls."""
        while (wait_s := self._urgent_until - monotonic()) > 0:
            await asyncio.sleep(wait_s)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
