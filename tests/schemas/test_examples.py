"""The examples, run as their docstrings say, against the real broker."""

import asyncio
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

from aiokafka import TopicPartition

from marginwatch.stack.child import Child
from models.parsing import parse_message
from streams import topics
from streams.admin import ensure_topics
from streams.clients import consumer
from tests.support.processes import kafka_environment
from tests.support.published import call, publish, status
from tests.support.waiting import PATIENCE_S, eventually

EXAMPLES = Path(__file__).parents[2] / "examples"


async def test_the_producer_sends_a_trade_that_the_service_accepts(kafka):
    await ensure_topics(kafka)
    arguments = ["NK225F-2409", "1001", "33420.5", "2024-08-05T10:59:30+09:00", "--channel=A", "--ref=T-1"]
    environment = os.environ | kafka_environment(kafka)
    subprocess.run([sys.executable, EXAMPLES / "send_trade.py", *arguments], env=environment, check=True)
    async with consumer(kafka) as client:
        client.assign([TopicPartition(kafka.topic(topics.TRADES), n) for n in range(kafka.partitions)])
        record = await asyncio.wait_for(client.getone(), PATIENCE_S)
    trade = parse_message(record.value)
    assert (record.key, trade.seq, trade.price) == (b"NK225F-2409", 1001, Decimal("33420.5"))
    assert (trade.channel, trade.ref) == ("A", "T-1")


async def test_the_consumer_prints_a_repeated_call_once(kafka, tmp_path):
    issued = call("A", 1_500_000)
    await publish(kafka, issued, issued, status(issued, 1, "met", 1_500_000))
    command = [sys.executable, EXAMPLES / "watch_calls.py"]
    child = Child(command, tmp_path / "log", os.environ | kafka_environment(kafka))
    try:
        await eventually(lambda: "outstanding" in child.output() or not child.running)
    finally:
        child.kill()
    assert [line for line in child.output().splitlines() if line.startswith(issued.id)] == [
        f"{issued.id}: deposit 1,500,000 yen by 2024-08-05T14:00:00+09:00",
        f"{issued.id}: met, 0 yen outstanding",
    ]
