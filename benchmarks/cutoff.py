"""From the 11:00 heartbeat to the last call on its topic, against the arithmetic alone."""

import json
from collections.abc import Callable
from statistics import median
from time import monotonic

from benchmarks.lab import Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import CUTOFF_US, Morning, large_day
from benchmarks.processes import running_worker
from benchmarks.service import Service, connected_service
from models.events import MarginCall
from models.reference import MarginMethod

_KERNEL_RUNS_A_ROUND = 3


async def measure(lab: Lab) -> Figures:
    span = await _by_method(lab, "span")
    return {"cutoff_vs_kernel": span["ratio"], "span": span, "var": await _by_method(lab, "var")}


async def seconds_to_calls(
    service: Service, expected: set[bytes], beforehand: Callable[[], None] = lambda: None
) -> float:
    """The calls must be those of the replay, to the byte."""
    async with service.watching(MarginCall.topic) as records:
        awaited, began_s = set(expected), monotonic()
        beforehand()
        await service.send_heartbeat(CUTOFF_US)
        while awaited:
            arrived_s, call = await anext(records)
            require(call in expected, f"a call that the replay did not make: {call.decode()}")
            awaited.discard(call)
    return arrived_s - began_s


async def _by_method(lab: Lab, method: MarginMethod) -> Figures:
    morning = Morning(large_day(lab.sizes.accounts, lab.sizes.instruments, method))
    shortfalls = sorted(each.shortfall for each in morning.arithmetic().shortfalls())
    called = sorted(json.loads(call)["shortfall"] for call in morning.calls)
    require(called and shortfalls == called, "the arithmetic's shortfalls")
    kernel_s, whole_s = [], []
    for _ in range(lab.sizes.rounds):
        kernel_s.append(median(seconds_of(morning.arithmetic) for _ in range(_KERNEL_RUNS_A_ROUND)))
        whole_s.append(await _through_kafka(lab, morning))
        note(f"{method}: {len(called)} calls in {whole_s[-1]:.3f} s; the arithmetic in {kernel_s[-1]:.3f} s")
    return {
        "calls": len(called),
        "heartbeat_to_last_call_s": summary(whole_s),
        "arithmetic_s": summary(kernel_s),
        "ratio": median(kernel_s) / median(whole_s),
    }


async def _through_kafka(lab: Lab, morning: Morning) -> float:
    async with connected_service(lab.fresh_kafka()) as service:
        await service.open_day(morning.start)
        await service.feed(morning.lines)
        async with running_worker(lab, service.kafka) as worker:
            await worker.doing(service.until_idle())
            return await worker.doing(seconds_to_calls(service, morning.calls))
