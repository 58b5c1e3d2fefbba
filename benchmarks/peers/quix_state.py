"""Quix Streams keeping the last print in its state, with a changelog."""

import gc
import signal

from quixstreams import Application, State
from quixstreams.state.rocksdb import RocksDBOptions

from benchmarks.peers.task import Task, validate


def consume(task: Task) -> None:
    app = Application(
        task.servers,
        consumer_group=task.group,
        auto_offset_reset="earliest",
        state_dir=task.folder / task.group,
        # The record is stored as it came, with no second encoding.
        rocksdb_options=RocksDBOptions(dumps=_as_bytes, loads=bytes),
        # With a full queue the client would by default rest for a second, with nothing left to do.
        consumer_extra_config={"fetch.queue.backoff.ms": 10, "fetch.wait.max.ms": 100},
        loglevel="WARNING",
    )

    def keep_last(line: bytes, state: State[str, bytes]) -> None:
        if validate(line).type != "trade_cancel":
            state.set("last", line)
        if task.count():
            app.stop()  # which commits at once, without waiting for the interval

    for name in task.topics:
        app.dataframe(app.topic(name, value_deserializer="bytes")).update(keep_last, stateful=True)
    app.run()
    signal.pause()


def _as_bytes(value: bytes | str | int) -> bytes:
    return value if isinstance(value, bytes) else str(value).encode()


if __name__ == "__main__":
    gc.set_threshold(200_000)  # as in a worker
    consume(Task.from_arguments())
