"""One of two workers is killed as 11:00 is fed, on three brokers, against the same run undisturbed."""

import asyncio
import json
import signal
from contextlib import ExitStack
from statistics import median
from time import monotonic

from benchmarks.cutoff import seconds_to_calls
from benchmarks.lab import Figures, Lab, note, require, summary
from benchmarks.morning import Morning, large_day
from benchmarks.processes import Process
from benchmarks.service import Service, connected_service
from streams import topics

BROKERS = 3


async def measure(lab: Lab) -> Figures:
    morning = Morning(large_day(lab.sizes.accounts, lab.sizes.instruments))
    calm_s, recovered_s, calls_s = [], [], []
    for turn in range(lab.sizes.rounds):
        calm_s.append((await _run(lab, morning, victim=None))[1])
        recovered, calls = await _run(lab, morning, victim=turn % 2)
        recovered_s.append(recovered)
        calls_s.append(calls)
        note(
            f"shards recovered {recovered:.2f} s after the kill, and {len(morning.calls)} calls out in "
            f"{calls:.2f} s; undisturbed, in {calm_s[-1]:.2f} s"
        )
    ratio = median(calls_s) / median(calm_s)
    note(f"{lab.sizes.accounts:,} accounts: the kill makes the calls take {ratio:.1f} times as long")
    return {
        "calls": len(morning.calls),
        "kill_to_shards_recovered_s": summary(recovered_s),
        "kill_to_last_call_s": summary(calls_s),
        "undisturbed_to_last_call_s": summary(calm_s),
        "ratio": ratio,
    }


async def _run(lab: Lab, morning: Morning, victim: int | None) -> tuple[float, float]:
    """Seconds from the 11:00 heartbeat until the survivor holds every shard, and until the last call."""
    async with connected_service(lab.fresh_kafka()) as service:
        with ExitStack() as stack:
            command = ("marginwatch", "worker", "--log-format", "json")
            workers = [stack.enter_context(Process(lab, service.kafka, *command)) for _ in range(2)]
            await workers[0].until(lambda: all(map(_shards, workers)) and _hold_all(service, workers))
            await service.open_day(morning.start)
            await service.feed(morning.lines)
            await workers[0].doing(workers[1].doing(service.until_idle()))
            if victim is None:
                return 0, await workers[0].doing(seconds_to_calls(service, morning.cutoff_us, morning.calls))
            return await _after_kill(service, morning, workers.pop(victim), workers[0])


async def _after_kill(
    service: Service, morning: Morning, victim: Process, survivor: Process
) -> tuple[float, float]:
    require(any(shard.startswith("books") for shard in _shards(victim)), "the victim holds none of the books")
    killed_s: list[float] = []

    def kill() -> None:
        killed_s.append(monotonic())
        victim.send(signal.SIGKILL)

    async def recovery() -> float:
        await survivor.until(lambda: _hold_all(service, [survivor]))
        return monotonic() - killed_s[0]

    calls = survivor.doing(seconds_to_calls(service, morning.cutoff_us, morning.calls, beforehand=kill))
    return await asyncio.gather(recovery(), calls)


def _shards(worker: Process) -> list[str]:
    """Those that it last said it had recovered."""
    said = [line for line in worker.output().split("\n")[:-1] if '"shards recovered"' in line]
    return json.loads(said[-1])["shards"].split() if said else []


def _hold_all(service: Service, workers: list[Process]) -> bool:
    held = [shard for worker in workers for shard in _shards(worker)]
    return len(held) == len(set(held)) == sum(map(service.layout.shards, topics.STAGES))
