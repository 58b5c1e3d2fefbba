"""From the 11:00 heartbeat to the last call on its topic, against the arithmetic alone."""

import json
from collections.abc import Callable
from statistics import median
from time import monotonic

from benchmarks.board_day import FALL, board_day
from benchmarks.lab import Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import Morning, large_day
from benchmarks.processes import running_worker
from benchmarks.service import Service, connected_service
from marginwatch.simulation.days import SimulatedDay
from models.events import MarginCall

_KERNEL_RUNS_A_ROUND = 3


async def measure(lab: Lab) -> Figures:
    sizes = lab.sizes
    span = await _on_day(lab, large_day(sizes.accounts, sizes.instruments))
    var = await _on_day(lab, board_day(sizes.board_contracts, sizes.accounts, "var", FALL))
    return {"cutoff_vs_kernel": span["ratio"], "span": span, "var": var}


async def seconds_to_calls(
    service: Service, cutoff_us: int, expected: set[bytes], beforehand: Callable[[], None] = lambda: None
) -> float:
    return max((await seconds_to_each_call(service, cutoff_us, expected, beforehand)).values())


async def seconds_to_each_call(
    service: Service, cutoff_us: int, expected: set[bytes], beforehand: Callable[[], None] = lambda: None
) -> dict[bytes, float]:
    """The calls must be those of the replay, to the byte."""
    async with service.watching(MarginCall.topic) as records:
        seconds, began_s = dict[bytes, float](), monotonic()
        beforehand()
        await service.send_heartbeat(cutoff_us)
        while len(seconds) < len(expected):
            arrived_s, call = await anext(records)
            require(call in expected, f"a call that the replay did not make: {call.decode()}")
            seconds.setdefault(call, arrived_s - began_s)
    return seconds


async def _on_day(lab: Lab, day: SimulatedDay) -> Figures:
    morning, method = Morning(day), day.start.market.margin_method
    shortfalls = sorted(each.shortfall for each in morning.arithmetic().shortfalls())
    called = sorted(json.loads(call)["shortfall"] for call in morning.calls)
    require(called and shortfalls == called, "the arithmetic's shortfalls")
    kernel_s, whole_s = [], []
    for _ in range(lab.sizes.rounds):
        kernel_s.append(median(seconds_of(morning.arithmetic) for _ in range(_KERNEL_RUNS_A_ROUND)))
        whole_s.append(max((await calls_through_kafka(lab, morning)).values()))
        note(f"{method}: {len(called)} calls in {whole_s[-1]:.3f} s; the arithmetic in {kernel_s[-1]:.3f} s")
    return {
        "calls": len(called),
        "heartbeat_to_last_call_s": summary(whole_s),
        "arithmetic_s": summary(kernel_s),
        "ratio": median(kernel_s) / median(whole_s),
    }


async def calls_through_kafka(lab: Lab, morning: Morning) -> dict[bytes, float]:
    async with connected_service(lab.fresh_kafka()) as service:
        await service.open_day(morning.start)
        await service.feed(morning.lines)
        async with running_worker(lab, service.kafka) as worker:
            await worker.doing(service.until_idle())
            return await worker.doing(seconds_to_each_call(service, morning.cutoff_us, morning.calls))
