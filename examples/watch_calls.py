"""Prints each margin call, and what becomes of it, with a stock Kafka client (pip install aiokafka).

python examples/watch_calls.py
"""

import asyncio
import json
import os
from contextlib import suppress

from aiokafka import AIOKafkaConsumer

SERVERS = os.environ.get("MARGINWATCH_KAFKA", "127.0.0.1:9092")
PREFIX = os.environ.get("MARGINWATCH_PREFIX", "marginwatch")


def describe(event):
    match event["type"]:
        case "margin_call":
            replaces = f", in place of {event['supersedes']}" if event["supersedes"] else ""
            return f"{event['id']}: deposit {event['shortfall']:,} yen by {event['deadline']}{replaces}"
        case "call_status":
            return f"{event['call_id']}: {event['state']}, {event['outstanding']:,} yen outstanding"
        case "call_withdrawn":
            return f"{event['call_id']}: withdrawn"
    return None  # types may be added


async def watch():
    seen = set()  # delivery is at least once; a real system keeps these ids with its own results
    topic = f"{PREFIX}.margin-calls"
    async with AIOKafkaConsumer(topic, bootstrap_servers=SERVERS, auto_offset_reset="earliest") as consumer:
        async for record in consumer:
            event = json.loads(record.value)
            if event["id"] not in seen and (line := describe(event)):
                seen.add(event["id"])
                print(line, flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(watch())
