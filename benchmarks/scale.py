"""Time and peak memory against the number of accounts, by the commands that a user would run."""

import shutil
from collections import Counter
from pathlib import Path
from time import monotonic

import msgspec

from benchmarks.board_day import BOARD_DAY, FALL, board_day
from benchmarks.cutoff import seconds_to_calls
from benchmarks.lab import Figures, Lab, note, require
from benchmarks.morning import lines_to_cutoff, run_us
from benchmarks.processes import Process, running_worker
from benchmarks.service import Service, connected_service
from models.events import AccountMargin
from models.reference import MarginMethod
from streams import topics
from streams.clients import consumer
from streams.settings import KafkaSettings
from streams.waiting import until_published

_CALLS, _DETAILS = "cut-off, to the last call", "cut-off, to the last account"
_CUTOFF_US, _EVENING_US = run_us(BOARD_DAY, "intraday"), run_us(BOARD_DAY, "daily")


async def measure(lab: Lab) -> Figures:
    cases: list[tuple[MarginMethod, int]] = [("span", count) for count in lab.sizes.scale_accounts]
    cases.insert(-1, ("var", lab.sizes.accounts))
    figures = {f"{method} {count}": await _one_size(lab, method, count) for method, count in cases}
    *_, largest = figures.values()
    return figures | {"details_vs_calls": largest[_CALLS]["seconds"] / largest[_DETAILS]["seconds"]}


async def _one_size(lab: Lab, method: MarginMethod, accounts: int) -> Figures:
    figures: Figures = {}

    def record(step: str, seconds: float, process: Process) -> None:
        figures[step] = {"seconds": seconds, "peak_mb": process.peak_mb}
        note(f"{method}, {accounts:,} accounts, {step}: {seconds:.2f} s, {process.peak_mb:,.0f} MB")

    day, folder = board_day(lab.sizes.board_contracts, accounts, method, FALL), lab.folder / "case"
    day.write(folder / "day")
    lines = lines_to_cutoff(day)
    del day
    kafka = lab.fresh_kafka()
    record("replay", *await _command(lab, kafka, "replay", folder / "day", "--out", folder / "out"))
    calls = _first_calls(folder / "out" / "events.jsonl", accounts)
    async with connected_service(kafka) as service:
        record("open-day", *await _command(lab, kafka, "open-day", folder / "day"))
        await service.feed(lines)
        async with running_worker(lab, kafka) as worker:
            await worker.doing(service.until_idle())
            calls_s = await worker.doing(seconds_to_calls(service, _CUTOFF_US, calls))
            began_s = monotonic() - calls_s
            record(_CALLS, calls_s, worker)
            await worker.doing(_until_accounts_are_out(service))
            record(_DETAILS, monotonic() - began_s, worker)
            await worker.doing(until_published(kafka, service.layout, BOARD_DAY, "intraday"))
            record("cut-off, to the last price too", monotonic() - began_s, worker)
            await worker.doing(service.until_idle())
            worker.stop()  # after a kill, Kafka would first wait out the session
        async with running_worker(lab, kafka) as worker:
            record("recovery", worker.age_s, worker)
            # Books are unpacked when first needed, so this shows the rest of what a recovery costs.
            began_s = monotonic()
            await service.send_heartbeat(_EVENING_US)
            await worker.doing(until_published(kafka, service.layout, BOARD_DAY, "daily"))
            record("then the emergency and daily runs, to their last event", monotonic() - began_s, worker)
        margined = await _margined(service)
        require(margined["intraday"] == margined["daily"] == accounts, f"the margins published: {margined}")
    shutil.rmtree(folder)
    return figures


async def _until_accounts_are_out(service: Service) -> None:
    """A books shard reports a run once Kafka has the last of its margins."""
    awaited = {f"books/{number}" for number in range(service.layout.shards("books"))}
    async with consumer(service.kafka) as client:
        client.assign(service.layout.of(service.kafka, topics.STATUS))
        while awaited:
            said = msgspec.json.decode((await client.getone()).value)
            if said["type"] == "progress" and said["step"] == "intraday":
                awaited.discard(said["shard"])


async def _command(lab: Lab, kafka: KafkaSettings, *arguments: str | Path) -> tuple[float, Process]:
    with Process(lab, kafka, "marginwatch", *arguments) as process:
        await process.until_it_ends()
        return process.age_s, process


def _first_calls(events: Path, accounts: int) -> set[bytes]:
    """Those of 11:00, having checked that all three runs margined every account."""
    calls, margined = set(), Counter[bool]()
    with events.open("rb") as lines:
        for line in lines:
            if line.startswith(b'{"type":"account_margin"'):
                margined[b'"incomplete":false' in line] += 1
            elif line.startswith(b'{"type":"margin_call"') and b'"cutoff":"intraday"' in line:
                calls.add(line.rstrip())
    require(calls and margined == {True: 3 * accounts}, f"the replay's margins, by completeness: {margined}")
    return calls


async def _margined(service: Service) -> Counter[str]:
    """How many complete margins each run published, repeats included."""
    counts = Counter[str]()
    for partition in service.layout.of(service.kafka, AccountMargin.topic):
        async for record in service.reader.read(partition):
            margin = msgspec.json.decode(record.value)
            counts[margin["cutoff"]] += margin["type"] == "account_margin" and not margin["incomplete"]
    return counts
