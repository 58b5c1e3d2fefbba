"""Brings a shard's state back from its checkpoints, and moves it on by one record."""

import zlib
from collections.abc import Mapping

from aiokafka import TopicPartition

from handlers.codec import decode
from handlers.frames import Frame
from handlers.machines import Machine, new_machine
from handlers.output import Output, Stage
from streams.checkpoints import ShardState, newest_manifest, restored
from streams.log_reader import LogReader
from streams.wire import Joiner


def latest_state(
    stage: Stage, shard: int, entries: Mapping[bytes, bytes], at_hand: ShardState[Machine] | None = None
) -> ShardState[Machine]:
    """The state in memory serves if it is no older than the newest checkpoint."""
    state, manifest = at_hand or ShardState(new_machine(stage, shard), Joiner()), newest_manifest(entries)
    if manifest is None or manifest.position <= state.position:
        return state
    return restored(manifest, entries, type(state.machine))


async def changelog_entries(reader: LogReader, changelog: TopicPartition) -> dict[bytes, bytes]:
    entries: dict[bytes, bytes] = {}
    position = 0
    # Compaction may take a checkpoint away while it is read; the one that replaced it is further on.
    while position < (end := (await reader.ends([changelog]))[changelog]):
        async for record in reader.read(changelog, position, end):
            if record.value is None:
                entries.pop(record.key, None)
            else:
                entries[record.key] = record.value
        position = end
        if newest_manifest(entries):
            break
    return entries


def step(state: ShardState[Machine], record: bytes, stamp_ms: int) -> Output:
    out, data = Output(), state.joiner.add(record, stamp_ms)
    if data is not None:
        state.machine.apply(decode(data, Frame), out)
    state.position += 1
    state.last_record = zlib.crc32(record)
    return out
