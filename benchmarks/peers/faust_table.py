"""An ordinary Faust agent that keeps the last print in a table."""

import asyncio
import gc

import faust
from faust.types import StreamT

from benchmarks.peers.task import Task, validate


async def consume(task: Task) -> None:
    app = faust.App(
        task.group,
        broker=f"kafka://{task.servers}",
        store="memory://",
        datadir=task.folder / task.group,
        topic_partitions=task.partitions,
        stream_recovery_delay=0,
        web_enabled=False,
        loop=asyncio.get_running_loop(),
    )
    last = app.Table("last", value_type=bytes)

    async def keep_last(stream: StreamT[bytes]) -> None:
        async for line in stream:
            message = validate(line)
            if message.type != "trade_cancel":
                last[f"{message.type} {message.instrument}"] = line
            if task.count():
                await app.producer.flush()
                print("done")

    app.agent(app.topic(*task.topics, key_serializer="raw", value_serializer="raw"))(keep_last)
    await app.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    gc.set_threshold(200_000)  # as in a worker
    asyncio.run(consume(Task.from_arguments()))
