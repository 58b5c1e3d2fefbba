"""From a breaching tick to its trigger event, under a steady feed and with live margin running.

A group breaches only once a day, so the rulebook is given some hundreds of invented indices.
"""

import asyncio
import json
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from statistics import fmean
from time import monotonic, time
from typing import NamedTuple

import numpy as np
from msgspec import structs

from benchmarks.board_day import board_day
from benchmarks.lab import Figures, Lab, note, require
from benchmarks.prints import ExchangePrints, Prints, Sent, last_of, require_saved
from benchmarks.processes import Process, running_worker
from benchmarks.service import Service, connected_service
from handlers.output import shard_of
from models.day import StartOfDay
from models.events import SpanTrigger
from models.japan_time import SECOND_US, from_us, to_us
from models.reference import GroupParameters, MarginMethod, MarketReference
from streams import topics
from streams.publisher import Parcel, send_parcel

_SENDS_A_SECOND = 50
_SEND_INTERVAL_S = 1 / _SENDS_A_SECOND
_DRIFT = Decimal("0.01")
_SENDS_A_BREACH = 5
_WARM_UP_SENDS = 150
_CLOSE, _RANGE, _FALL = 1000, 100, 91
_RULES = """
groups.{0} = {{ name = "{0}", multiplier = 1, market = "financial", var_method = "historical" }}
triggers.{0} = {{ judged_on = "index", reviews = ["{0}"] }}
"""


class _Played(NamedTuple):
    latencies_ms: list[float]
    prints_per_s: float
    live_gaps_s: list[float]  # between one round of live margin and the next
    live_ages_s: list[float]  # of a round's newest print, when it was published


async def measure(lab: Lab) -> Figures:
    quieter = replace(lab, sizes=replace(lab.sizes, prints_per_s=lab.sizes.prints_per_s // 10))
    return {
        "span": await _by_method(lab, "span"),
        "var": await _by_method(lab, "var"),
        "var, on a tenth of the feed": await _by_method(quieter, "var"),
    }


async def _by_method(lab: Lab, method: MarginMethod) -> Figures:
    sizes, groups = lab.sizes, [f"INDEX{number}" for number in range(lab.sizes.breaches)]
    start, days = board_day(sizes.board_contracts, sizes.accounts, method).start, list[_Played]()
    for _ in range(sizes.rounds):
        days.append(await _one_day(lab, start, groups))
        note(f"{method}: {_in_words(_figures(days[-1:]))}")
    note(f"{method}, in all: {_in_words(figures := _figures(days))}")
    return figures


def _figures(days: list[_Played]) -> Figures:
    latencies_ms = np.concatenate([day.latencies_ms for day in days])
    p50_ms, p99_ms, most_ms = np.percentile(latencies_ms, [50, 99, 100]).tolist()
    return {
        "breaches": len(latencies_ms),
        "p50_ms": p50_ms,
        "p99_ms": p99_ms,
        "most_ms": most_ms,
        "prints_per_s": min(day.prints_per_s for day in days),
        "live_every_s": fmean(gap_s for day in days for gap_s in day.live_gaps_s),
        "live_age_s": fmean(age_s for day in days for age_s in day.live_ages_s),
    }


def _in_words(figures: Figures) -> str:
    return (
        "p50 {p50_ms:.0f} ms, p99 {p99_ms:.0f} ms, under {prints_per_s:,.0f} prints a second; "
        "live margin every {live_every_s:.2f} s, and {live_age_s:.2f} s old"
    ).format_map(figures)


def _with_indices(start: StartOfDay, groups: list[str]) -> StartOfDay:
    added = {name: GroupParameters(name, Decimal(_RANGE), previous_close=Decimal(_CLOSE)) for name in groups}
    market = structs.replace(
        start.market,
        rulebook_overlay="".join(map(_RULES.format, groups)),
        parameters=start.market.parameters | added,
    )
    return StartOfDay(market, start.books)


async def _one_day(lab: Lab, start: StartOfDay, groups: list[str]) -> _Played:
    async with connected_service(lab.fresh_kafka()) as service:
        await service.open_day(_with_indices(start, groups))
        feed = ExchangePrints(start.market, SECOND_US // lab.sizes.prints_per_s)
        opens_us, (sends, prints) = feed.now_us, _sends(lab, service, feed, start.market, groups)
        async with running_worker(lab, service.kafka) as worker:
            await worker.doing(service.until_idle())
            with Process(lab, service.kafka, "marginwatch", "live") as live:
                await live.until_it_says("ready")
                began_ms = time() * 1000
                latencies_ms, took_s = await live.doing(worker.doing(_play(service, sends, len(groups))))
            await worker.doing(service.until_durable())
        await require_saved(service, last_of(prints))
        rounds = await _live_rounds(service, opens_us + round(_WARM_UP_SENDS * _SEND_INTERVAL_S * SECOND_US))
    require(len(rounds) > 1, "live margin did not follow the feed")
    ages_s = [(at_ms - began_ms) / 1000 - (as_of_us - opens_us) / SECOND_US for as_of_us, at_ms in rounds]
    gaps_s = (np.diff([at_ms for _, at_ms in rounds]) / 1000).tolist()
    return _Played(latencies_ms, len(prints) / took_s, gaps_s, ages_s)


async def _live_rounds(service: Service, from_us: int) -> list[tuple[int, int]]:
    """Each one's moment in the feed, and Kafka's timestamp."""
    rounds = {}
    for partition in service.layout.of(service.kafka, topics.PROJECTIONS):
        async for record in service.reader.read(partition):
            if (said := json.loads(record.value))["type"] == "projection":
                rounds[to_us(datetime.fromisoformat(said["as_of"]))] = record.timestamp
                require(not said["incomplete"], f"live margin is incomplete: {said}")
    return sorted(each for each in rounds.items() if each[0] >= from_us)


def _sends(
    lab: Lab, service: Service, feed: Prints, market: MarketReference, groups: list[str]
) -> tuple[list[tuple[Parcel, str | None]], list[Sent]]:
    """Made beforehand, to leave the processors to the service. Some carry a group's breaching tick."""
    turns: list[str | None] = [None] * _WARM_UP_SENDS
    for name in groups:
        turns += [name] + [None] * (_SENDS_A_BREACH - 1)
    sends, prints, kafka = [], [], service.kafka
    closes = [(group, row.previous_close) for group, row in market.parameters.items() if row.previous_close]
    for number, group in enumerate(turns):
        prints += (batch := feed.take(round(lab.sizes.prints_per_s * _SEND_INTERVAL_S)))
        parcel = feed.parcel(batch, kafka)
        # Every underlying moves a little once a second, so that live margin must reprice all the options.
        (second, turn), stamp = divmod(number, _SENDS_A_SECOND), from_us(feed.now_us).isoformat()
        ticks = [(name, second + 1, close + second * _DRIFT) for name, close in closes[turn::_SENDS_A_SECOND]]
        for name, seq, value in ticks + ([(group, 1, Decimal(_CLOSE - _FALL))] if group else []):
            tick = {"type": "index", "time": stamp, "index": name, "seq": seq, "value": str(value)}
            place = kafka.topic(topics.INDEX_TICKS), shard_of(name, kafka.partitions)
            parcel[place].append((name.encode(), json.dumps(tick).encode()))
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
