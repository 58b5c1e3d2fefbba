"""The processes under measurement."""

import asyncio
import os
import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from itertools import count
from pathlib import Path
from time import monotonic
from typing import TypeVar

import click
import psutil

from benchmarks.lab import Lab, require
from marginwatch.stack.child import Child
from streams.settings import KafkaSettings

_PATIENCE_S = 900
_POLL_S = 0.02
_LOG_SHOWN = 3000

_Result = TypeVar("_Result")
_numbers = count(1)


class Process(Child):
    """A Python module, run against the lab's servers."""

    def __init__(self, lab: Lab, kafka: KafkaSettings, *arguments: str | Path | int) -> None:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("MARGINWATCH_")}
        super().__init__(
            [sys.executable, "-u", "-m", *map(str, arguments)],
            lab.folder / f"{next(_numbers)}.log",
            inherited | lab.stack.environment | {"MARGINWATCH_PREFIX": kafka.prefix},
        )
        self.peak_mb = 0.0
        self._began_s = monotonic()
        self._usage = psutil.Process(self.pid)

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def age_s(self) -> float:
        return monotonic() - self._began_s

    @property
    def cpu_s(self) -> float:
        times = self._usage.cpu_times()
        return float(times.user + times.system)

    @property
    def resident_mb(self) -> float:
        return float(self._usage.memory_info().rss / 1e6)

    async def doing(self, work: Awaitable[_Result]) -> _Result:
        """Awaits something that needs this process alive, and notes its peak memory meanwhile."""
        task, give_up_s = asyncio.ensure_future(work), monotonic() + _PATIENCE_S
        while not task.done():
            if not self.running or monotonic() > give_up_s:
                task.cancel()
                raise click.ClickException(f"a process ended or hung:\n{self.output()[-_LOG_SHOWN:]}")
            self._note_memory()
            await asyncio.wait([task], timeout=_POLL_S)
        return task.result()

    async def until(self, condition: Callable[[], object], poll_s: float = _POLL_S) -> None:
        async def poll() -> None:
            while not condition():
                await asyncio.sleep(poll_s)

        await self.doing(poll())

    async def until_it_says(self, text: str) -> None:
        await self.until(lambda: text in self.output())

    async def until_it_ends(self) -> None:
        while self.running:
            self._note_memory()
            await asyncio.sleep(_POLL_S)
        require(self.wait() == 0, self.output()[-_LOG_SHOWN:])

    @contextmanager
    def frozen(self) -> Iterator[None]:
        self.send(signal.SIGSTOP)
        try:
            yield
        finally:
            self.send(signal.SIGCONT)

    def _note_memory(self) -> None:
        with suppress(psutil.Error):  # it has just ended
            self.peak_mb = max(self.peak_mb, self.resident_mb)


@asynccontextmanager
async def running_worker(lab: Lab, kafka: KafkaSettings) -> AsyncIterator[Process]:
    """As a user would start it."""
    with Process(lab, kafka, "marginwatch", "worker") as worker:
        await worker.until_it_says("shards recovered")
        yield worker
