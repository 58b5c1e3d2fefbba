"""Time and peak memory against the number of accounts, by the commands that a user would run."""

import json
import shutil
from collections import Counter
from pathlib import Path
from time import monotonic

from benchmarks.cutoff import seconds_to_calls
from benchmarks.lab import Figures, Lab, note, require
from benchmarks.morning import CUTOFF_US, large_day, lines_to_cutoff
from benchmarks.processes import Process, running_worker
from benchmarks.service import Service, connected_service
from marginwatch.simulation.plan import CRASH_DAY
from models.events import AccountMargin
from models.reference import MarginMethod
from streams.settings import KafkaSettings
from streams.waiting import until_published

_A_MINUTE_LATER_US = CUTOFF_US + 60_000_000


async def measure(lab: Lab) -> Figures:
    cases: list[tuple[MarginMethod, int]] = [("span", count) for count in lab.sizes.scale_accounts]
    cases.insert(-1, ("var", lab.sizes.accounts))
    return {f"{method} {count}": await _one_size(lab, method, count) for method, count in cases}


async def _one_size(lab: Lab, method: MarginMethod, accounts: int) -> Figures:
    figures: Figures = {}

    def record(step: str, seconds: float, process: Process) -> None:
        figures[step] = {"seconds": seconds, "peak_mb": process.peak_mb}
        note(f"{method}, {accounts:,} accounts, {step}: {seconds:.2f} s, {process.peak_mb:,.0f} MB")

    day, folder = large_day(accounts, lab.sizes.instruments, method), lab.folder / "case"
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
            began_s = monotonic()
            record("cut-off, to the last call", await worker.doing(seconds_to_calls(service, calls)), worker)
            await worker.doing(until_published(kafka, service.layout, CRASH_DAY, "intraday"))
            record("cut-off, to the last account", monotonic() - began_s, worker)
            await worker.doing(service.until_idle())
            worker.stop()  # after a kill, Kafka would first wait out the session
        published = await _published(service)
        require(published >= accounts, "the number of margins published")
        async with running_worker(lab, kafka) as worker:
            record("recovery", worker.age_s, worker)
            await service.send_heartbeat(_A_MINUTE_LATER_US)
            await worker.doing(service.until_idle())
        require(await _published(service) == published, "the recovered worker made the run again")
    shutil.rmtree(folder)
    return figures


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
            elif line.startswith(b'{"type":"margin_call"') and json.loads(line)["cutoff"] == "intraday":
                calls.add(line.rstrip())
    require(calls and margined == {True: 3 * accounts}, f"the replay's margins, by completeness: {margined}")
    return calls


async def _published(service: Service) -> int:
    ends = await service.reader.ends(service.layout.of(service.kafka, AccountMargin.topic))
    return sum(ends.values())
