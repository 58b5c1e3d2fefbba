"""From a breaching tick to its trigger event, under a steady feed and with live margin running.

A group breaches only once a day, so the rulebook is given some hundreds of invented indices.
"""

import asyncio
import json
from collections import defaultdict
from decimal import Decimal
from time import monotonic

import numpy as np
from msgspec import structs

from benchmarks.lab import Figures, Lab, note, require
from benchmarks.morning import large_day
from benchmarks.prints import Prints, Sent, last_of, require_saved
from benchmarks.processes import Process, running_worker
from benchmarks.service import Service, connected_service
from marginwatch.simulation.messages import numbered
from models.day import StartOfDay
from models.events import SpanTrigger
from models.reference import GroupParameters
from streams import topics
from streams.publisher import Parcel, send_parcel

_SEND_INTERVAL_S = 0.02
_SENDS_A_BREACH = 5
_WARM_UP_SENDS = 150
_CLOSE, _RANGE, _FALL = 1000, 100, 91
_RULES = """
groups.{0} = {{ name = "{0}", multiplier = 1, market = "financial", var_method = "historical" }}
triggers.{0} = {{ judged_on = "index", reviews = ["{0}"] }}
"""


async def measure(lab: Lab) -> Figures:
    sizes, groups = lab.sizes, [f"INDEX{number}" for number in range(lab.sizes.breaches)]
    start = _with_indices(large_day(sizes.accounts, sizes.instruments).start, groups)
    latencies_ms, rates = [], []
    for _ in range(sizes.rounds):
        found_ms, rate = await _one_day(lab, start, groups)
        note(f"p50 {np.median(found_ms):.1f} ms, p99 {np.percentile(found_ms, 99):.1f} ms")
        latencies_ms += found_ms
        rates.append(rate)
    p50_ms, p99_ms, most_ms = np.percentile(latencies_ms, [50, 99, 100]).tolist()
    note(f"in all: p50 {p50_ms:.1f} ms, p99 {p99_ms:.1f} ms, under {min(rates):,.0f} prints a second")
    return {"breaches": len(latencies_ms), "p50_ms": p50_ms, "p99_ms": p99_ms, "most_ms": most_ms} | {
        "prints_per_s": rates
    }


def _with_indices(start: StartOfDay, groups: list[str]) -> StartOfDay:
    added = {name: GroupParameters(name, Decimal(_RANGE), previous_close=Decimal(_CLOSE)) for name in groups}
    market = structs.replace(
        start.market,
        rulebook_overlay="".join(map(_RULES.format, groups)),
        parameters=start.market.parameters | added,
    )
    return StartOfDay(market, start.books)


async def _one_day(lab: Lab, start: StartOfDay, groups: list[str]) -> tuple[list[float], float]:
    async with connected_service(lab.fresh_kafka()) as service:
        await service.open_day(start)
        sends, prints = _sends(lab, service, Prints(start.market), groups)
        async with running_worker(lab, service.kafka) as worker:
            await worker.doing(service.until_idle())
            with Process(lab, service.kafka, "marginwatch", "live") as live:
                await live.until_it_says("ready")
                latencies_ms, took_s = await live.doing(worker.doing(_play(service, sends, len(groups))))
            await worker.doing(service.until_durable())
        await require_saved(service, last_of(prints))
        projections = await service.reader.ends(service.layout.of(service.kafka, topics.PROJECTIONS))
        require(any(projections.values()), "live margin published nothing")
    return latencies_ms, len(prints) / took_s


def _sends(
    lab: Lab, service: Service, feed: Prints, groups: list[str]
) -> tuple[list[tuple[Parcel, str | None]], list[Sent]]:
    """Made beforehand, to leave the processors to the service. Some carry a group's breaching tick."""
    turns: list[str | None] = [None] * _WARM_UP_SENDS
    for name in groups:
        turns += [name] + [None] * (_SENDS_A_BREACH - 1)
    sends, prints, kafka = [], [], service.kafka
    for number, group in enumerate(turns):
        prints += (batch := feed.take(round(lab.sizes.prints_per_s * _SEND_INTERVAL_S)))
        parcel = feed.parcel(batch, kafka)
        if group:
            ((_, tick),) = numbered(
                "index", "index", [(feed.now_us, {"index": group, "value": _CLOSE - _FALL})]
            )
            parcel[kafka.topic(topics.INDEX_TICKS), number % kafka.partitions].append((group.encode(), tick))
        sends.append((parcel, group))
    return sends, prints


async def _play(
    service: Service, sends: list[tuple[Parcel, str | None]], breaches: int
) -> tuple[list[float], float]:
    """A latency counts from when the tick was due, so a sender that falls behind hides nothing."""
    due_s: dict[str | None, float] = {}

    async def send() -> float:
        began_s, number = monotonic(), 0
        while number < len(sends):
            await asyncio.sleep(began_s + number * _SEND_INTERVAL_S - monotonic())
            # As any producer does, it sends together all that fell due during the last send.
            due: Parcel = defaultdict(list)
            while number < len(sends) and (at_s := began_s + number * _SEND_INTERVAL_S) <= monotonic():
                parcel, group = sends[number]
                for partition, records in parcel.items():
                    due[partition] += records
                due_s[group] = at_s
                number += 1
            await send_parcel(service.sender, due)
        return monotonic() - began_s

    async with service.watching(SpanTrigger.topic) as records:
        sending, latencies_ms = asyncio.create_task(send()), []
        for _ in range(breaches):
            arrived_s, text = await anext(records)
            event = json.loads(text)
            require((event["stage"], event["move"]) == ("breached", f"-{_FALL}"), text.decode())
            latencies_ms.append((arrived_s - due_s.pop(event["group"])) * 1000)
        return latencies_ms, await sending
