"""The limit: aiokafka and pydantic, keeping nothing."""

import asyncio
import gc

from aiokafka import AIOKafkaConsumer

from benchmarks.peers.task import Task, validate


async def consume(task: Task) -> None:
    async with AIOKafkaConsumer(
        *task.topics, bootstrap_servers=task.servers, auto_offset_reset="earliest", fetch_max_wait_ms=100
    ) as consumer:
        while True:
            for records in (await consumer.getmany(timeout_ms=100, max_records=5_000)).values():
                for record in records:
                    validate(record.value)
                if task.count(len(records)):
                    print("done")


if __name__ == "__main__":
    gc.set_threshold(200_000)  # as in a worker
    asyncio.run(consume(Task.from_arguments()))
