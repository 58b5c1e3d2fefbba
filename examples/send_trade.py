"""Sends one trade print with a stock Kafka client (pip install aiokafka).

python examples/send_trade.py NK225F-2409 1001 33420 2024-08-05T10:59:30+09:00 --channel A --ref T-88213
"""

import argparse
import asyncio
import json
import os

from aiokafka import AIOKafkaProducer

SERVERS = os.environ.get("MARGINWATCH_KAFKA", "127.0.0.1:9092")
PREFIX = os.environ.get("MARGINWATCH_PREFIX", "marginwatch")


async def send(trade):
    # Sending again after a failure is safe: the same message again changes nothing.
    async with AIOKafkaProducer(bootstrap_servers=SERVERS, enable_idempotence=True) as producer:
        key, value = trade["instrument"].encode(), json.dumps(trade).encode()
        stored = await producer.send_and_wait(f"{PREFIX}.trades", key=key, value=value)
    print(f"stored in partition {stored.partition} at offset {stored.offset}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Send one trade print.")
    parser.add_argument("instrument")
    parser.add_argument("seq", type=int)
    parser.add_argument("price", help="sent as text, so that it stays exact")
    parser.add_argument("time", help="ISO 8601 with an offset")
    parser.add_argument("--channel", help="the line that seq counts on; without it, seq counts by instrument")
    parser.add_argument("--ref", help="the exchange's id: a cancel can name it, and it outlives a reconnect")
    given = {name: value for name, value in vars(parser.parse_args()).items() if value is not None}
    asyncio.run(send({"type": "trade", "quantity": 1, **given}))
