"""Prints a second, from the topic until validated and durable: one worker, and four peers.

Each contestant starts, and warms up on a tenth as many prints. It is then frozen while the backlog is
written, and timed from the thaw. So neither start-up nor the producer's work counts, for any of them.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, ExitStack
from functools import partial
from statistics import median
from time import monotonic

from benchmarks.lab import Figures, Lab, note, require, summary
from benchmarks.prints import CANCEL, ExchangePrints, Prints, Sent, last_of, require_saved
from benchmarks.processes import Process, running_worker
from benchmarks.service import Service, connected_service
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from streams import topics
from streams.clients import admin_client, consumer
from streams.publisher import in_batches, send_batches, send_parcel
from streams.settings import KafkaSettings

_WARM_UP_SHARE = 10
_POLL_S = 0.02


class Race:
    def __init__(self, lab: Lab, feed: type[Prints] = ExchangePrints) -> None:
        self._lab = lab
        self._start = simulate_day(Plan(instruments=lab.sizes.instruments, prints=0)).start
        self._feed = feed(self._start.market)
        self._prints = self._feed.take(lab.sizes.prints + lab.sizes.prints // _WARM_UP_SHARE)
        self.worker_cpu_s: list[float] = []

    async def ours(self, worker_count: int = 1) -> float:
        warm_up, backlog = self._parts(self._lab.sizes.prints)
        async with connected_service(self._lab.fresh_kafka()) as service, AsyncExitStack() as stack:
            await service.open_day(self._start)
            workers = [
                await stack.enter_async_context(running_worker(self._lab, service.kafka))
                for _ in range(worker_count)
            ]
            await send_parcel(service.sender, self._feed.parcel(warm_up, service.kafka))
            await workers[0].doing(service.until_idle())
            before_s = [worker.cpu_s for worker in workers]
            rate = await self._timed(service, workers, backlog, service.until_durable)
            self.worker_cpu_s = [
                worker.cpu_s - cpu_s for worker, cpu_s in zip(workers, before_s, strict=True)
            ]
            await require_saved(service, last_of(warm_up + backlog))
        return rate

    async def peer(self, name: str, count: int) -> float:
        (warm_up, backlog), lab = self._parts(count), self._lab
        async with connected_service(lab.fresh_kafka()) as service:
            kafka, total = service.kafka, len(warm_up) + len(backlog)
            await send_parcel(service.sender, self._feed.parcel(warm_up, kafka))
            arguments = (kafka.servers, kafka.prefix, kafka.partitions, len(warm_up), total, lab.folder)
            with Process(lab, kafka, f"benchmarks.peers.{name}", *arguments) as peer:
                await peer.until_it_says("warmed up")
                # Two commit their offsets once their changelog is flushed. The others say when they are done.
                commits = name in ("quix_state", "kafka_streams")
                done = partial(_until_committed, service, total) if commits else None
                rate = await self._timed(
                    service, [peer], backlog, done or partial(peer.until_it_says, "done")
                )
            if name != "bare_loop":
                wanted = {key: sent.seq for key, sent in last_of(warm_up + backlog).items()}
                require(await _changelog_seqs(kafka) == wanted, f"the changelog of {name}")
        return rate

    def _parts(self, count: int) -> tuple[list[Sent], list[Sent]]:
        """The warm-up and the backlog. No trade in them lacks its cancel."""
        first, end = count // _WARM_UP_SHARE, count + count // _WARM_UP_SHARE
        while any(sent.stream[0] == CANCEL for sent in self._prints[end - 1 : end + 1]):
            end += 1
        return self._prints[:first], self._prints[first:end]

    async def _timed(
        self,
        service: Service,
        processes: list[Process],
        backlog: list[Sent],
        until_done: Callable[[], Awaitable[None]],
    ) -> float:
        # Made beforehand: a process that is frozen for longer than its session loses its partitions.
        parcel = self._feed.parcel(backlog, service.kafka)
        batches = {place: list(in_batches(service.sender, records)) for place, records in parcel.items()}
        with ExitStack() as frozen:
            for process in processes:
                frozen.enter_context(process.frozen())
            await send_batches(service.sender, batches)
        began_s = monotonic()
        await processes[0].doing(until_done())
        return len(backlog) / (monotonic() - began_s)


async def measure(lab: Lab) -> Figures:
    race, plain, sizes = Race(lab), Race(lab, Prints), lab.sizes
    contestants: dict[str, Callable[[], Awaitable[float]]] = {
        "ours": race.ours,
        "streams": partial(race.peer, "kafka_streams", sizes.prints),
        "ours, plain feed": plain.ours,
        "streams, plain feed": partial(plain.peer, "kafka_streams", sizes.prints),
        "bare": partial(race.peer, "bare_loop", sizes.prints),
        "quix": partial(race.peer, "quix_state", sizes.quix_prints),
        "faust": partial(race.peer, "faust_table", sizes.faust_prints),
    }
    rates: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(sizes.rounds):
        for name, run in contestants.items():
            rates[name].append(await run())
            note(f"{name}: {rates[name][-1]:,.0f} prints a second")
    ours, ours_plain = median(rates["ours"]), median(rates["ours, plain feed"])
    ratios = {
        f"ingest_vs_{name}": ours / median(rates[name]) for name in ("streams", "faust", "quix", "bare")
    }
    ratios["ingest_vs_streams_plain"] = ours_plain / median(rates["streams, plain feed"])
    ratios["ingest_exchange_vs_plain"] = ours / ours_plain
    return ratios | {"prints_per_s": {name: summary(runs) for name, runs in rates.items()}}


async def _until_committed(service: Service, total: int) -> None:
    kafka = service.kafka
    feeds = service.layout.of(kafka, topics.TRADES, topics.QUOTES)
    async with admin_client(kafka) as admin:
        while True:
            commits = await admin.list_consumer_group_offsets(f"{kafka.prefix}-peer", partitions=feeds)
            if sum(commit.offset for commit in commits.values()) == total:
                return
            await asyncio.sleep(_POLL_S)


async def _changelog_seqs(kafka: KafkaSettings) -> dict[tuple[str, str], int]:
    """The last print's seq for each type and instrument, as a peer would recover it."""
    seqs = {}
    async with consumer(kafka) as client:
        client.subscribe([name for name in await client.topics() if f"{kafka.prefix}-peer" in name])
        while not client.assignment():
            await asyncio.sleep(_POLL_S)
        for partition, end in (await client.end_offsets(list(client.assignment()))).items():
            while await client.position(partition) < end:
                for record in (await client.getmany(partition, timeout_ms=100)).get(partition, ()):
                    kept = json.loads(record.value)
                    seqs[kept["type"], kept["instrument"]] = kept["seq"]
    return seqs
