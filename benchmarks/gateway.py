"""Market data messages a second through the FIX gateway on one core, against its engine's decoding alone."""

import asyncio
import json
import os
from statistics import median
from time import monotonic

from fixcore.message import Message, load_combined_data_dictionary
from fixcore.transport.framer import MessageFramer
from msgspec import structs

from benchmarks.board_day import BOARD_DAY, board_day
from benchmarks.fix_feed import DEPTH, FixFeed
from benchmarks.lab import Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import run_us
from benchmarks.processes import Process
from benchmarks.service import Service, connected_service
from handlers.intake.timing import Tolerances
from models.japan_time import MINUTE_US, SECOND_US, from_us
from streams import topics

_CONFIG = """[[session]]
name = "market"
topics = ["trades", "quotes"]
sole_feed = true
version = "5.0SP2"
sender_comp_id = "FIRM"
target_comp_id = "EXCHANGE"
connect = "127.0.0.1:{port}"
depth = {depth}
heartbeat_seconds = 600
"""
_MESSAGES_A_PEER_MESSAGE = 10
_READ_BYTES = 1 << 18
_POLL_S = 0.05


async def measure(lab: Lab) -> Figures:
    start, messages = board_day(lab.sizes.board_contracts, 30, "span").start, lab.sizes.fix_messages
    rows = [structs.replace(row, issue_code=f"{n:09}") for n, row in enumerate(start.market.instruments)]
    feed = FixFeed(rows, run_us(BOARD_DAY, "intraday") - 60 * MINUTE_US)
    lines: asyncio.Queue[asyncio.StreamWriter] = asyncio.Queue()
    server = await asyncio.start_server(lambda _, writer: lines.put_nowait(writer), "127.0.0.1", 0)
    config = lab.folder / "gateway.toml"
    config.write_text(_CONFIG.format(port=server.sockets[0].getsockname()[1], depth=DEPTH))
    ours, theirs, by_cpu = [], [], []
    async with server, connected_service(kafka := lab.fresh_kafka()) as service:
        await service.open_day(structs.replace(start, market=structs.replace(start.market, instruments=rows)))
        with Process(lab, kafka, "marginwatch", "gateway", "fix", "--config", config) as gateway:
            if hasattr(os, "sched_setaffinity"):  # before it has threads, which inherit it
                os.sched_setaffinity(gateway.pid, {min(os.sched_getaffinity(0))})
            line = await gateway.doing(lines.get())
            opening = [feed.message("35=A|98=0|108=600|1137=9|"), *feed.snapshots()]
            snapshots_s = await gateway.doing(_seconds_to_kafka(opening, feed, line, service))
            for _ in range(lab.sizes.rounds):
                sent, cpu_s = list(feed.increments(messages)), gateway.cpu_s
                ours.append(messages / await gateway.doing(_seconds_to_kafka(sent, feed, line, service)))
                by_cpu.append(messages / (gateway.cpu_s - cpu_s))
                theirs.append(_decoded_per_s(sent[: messages // _MESSAGES_A_PEER_MESSAGE]))
            line.close()
        await _check(feed, service)
    note(f"ours {median(ours):,.0f} messages a second, the engine's decoding alone {median(theirs):,.0f}")
    return {
        "gateway_vs_engine": median(ours) / median(theirs),
        "messages_per_s": {"ours": summary(ours), "engine": summary(theirs)},
        "messages_per_cpu_s": summary(by_cpu),
        "entries_per_message": feed.entries / messages / lab.sizes.rounds,
        "snapshots_per_s": len(rows) / snapshots_s,
        "peak_mb": gateway.peak_mb,
    }


async def _seconds_to_kafka(
    sent: list[bytes], feed: FixFeed, line: asyncio.StreamWriter, service: Service
) -> float:
    """Until the heartbeat that follows them is on Kafka, which it is only once they all are."""
    feed.time_us += 10 * SECOND_US
    data, partition = (
        b"".join([*sent, feed.message("35=0|")]),
        service.layout.of(service.kafka, topics.QUOTES)[0],
    )
    awaited, began_s = f"{from_us(feed.time_us - Tolerances().lateness_us):%H:%M:%S}".encode(), monotonic()
    line.write(data)
    await line.drain()
    while True:
        end = (await service.reader.ends([partition]))[partition]
        if end and awaited in (await service.reader.record_from(partition, end - 1, end)).value:
            return monotonic() - began_s
        await asyncio.sleep(_POLL_S)


def _decoded_per_s(sent: list[bytes]) -> float:
    """With the dictionary that it needs to tell a message's entries apart."""
    data, dictionary = b"".join(sent), load_combined_data_dictionary("FIXT11.xml", "FIX50SP2.xml")

    def decode() -> None:
        framer = MessageFramer()
        for at in range(0, len(data), _READ_BYTES):
            for raw in framer.feed(data[at : at + _READ_BYTES]):
                Message.decode(raw, dictionary)

    return len(sent) / seconds_of(decode)


async def _check(feed: FixFeed, service: Service) -> None:
    tops, trades = {}, 0
    for partition in service.layout.of(service.kafka, topics.TRADES, topics.QUOTES):
        async for record in service.reader.read(partition):
            for message in map(json.loads, record.value.splitlines()):
                require(message["type"] != "unmapped", message)
                trades += message["type"] == "trade"
                if message["type"] == "quote":
                    tops[message["instrument"]] = [int(message["bid"]), int(message["ask"])]
    require(trades == feed.trades and tops == feed.tops, "the trades or the last quotes are not the feed's")
