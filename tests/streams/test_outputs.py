"""Reading the output topics."""

import json
import time

from models.events import MarginCall
from streams.admin import ensure_topics
from streams.clients import producer
from streams.outputs import read_events


async def test_events_are_read_once_each_by_time_and_in_their_partitions_order(kafka):
    layout, start_ms = await ensure_topics(kafka), int(time.time() * 1000)
    sent = [("a", 0, 1), ("b", 1, 2), ("c", 0, 4), ("clock set back", 0, 3), ("b", 1, 5), ("d", 1, 6)]
    async with producer(kafka) as client:
        for name, partition, after_ms in sent:
            event = json.dumps({"type": "margin_call", "id": name}).encode()
            await client.send_and_wait(
                kafka.topic(MarginCall.topic), event, partition=partition, timestamp_ms=start_ms + after_ms
            )

    read = [each.id async for batch in read_events(kafka, layout, [MarginCall.topic]) for each, _ in batch]

    assert read == ["a", "b", "c", "clock set back", "d"]
