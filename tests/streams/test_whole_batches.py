"""Record batches that pass aiokafka whole, in and out, on a real broker."""

import asyncio
import gc

import pytest
from aiokafka import TopicPartition

from handlers.output import shard_of
from models.events import AccountMargin
from models.events.tables import EncodedEvents, end_to_end
from streams import topics, whole_batches
from streams.admin import ensure_topics
from streams.clients import consumer, producer
from streams.publisher import Doubted, Publisher, send_parcel
from streams.whole_batches import as_columns, fetch_whole_batches


async def records_of(kafka, partition, start=0, *, is_whole=False):
    async with consumer(kafka, fetch_max_wait_ms=20) as client, asyncio.timeout(30):
        if is_whole:
            fetch_whole_batches(client)
        client.assign([partition])
        client.seek(partition, start)
        end, records = (await client.end_offsets([partition]))[partition], []
        while await client.position(partition) < end:
            records += (await client.getmany(timeout_ms=20)).get(partition, [])
        return records


@pytest.fixture
async def trades(kafka):
    await ensure_topics(kafka)
    return TopicPartition(kafka.topic(topics.TRADES), 0)


@pytest.mark.parametrize("has_aborted", [False, True])
async def test_whole_batches_give_the_records_that_aiokafka_would(kafka, trades, has_aborted, monkeypatch):
    monkeypatch.setattr(whole_batches, "RECORDS_OF_A_PARTITION", 50)
    for codec in (None, "gzip", "snappy", "lz4", "zstd"):
        async with producer(kafka, compression_type=codec) as sender:
            await send_parcel(sender, {trades: [(b"key", b"%d" % number) for number in range(30)]})
    async with producer(kafka, transactional_id=kafka.prefix) as sender:
        for is_aborted in (False, has_aborted, False):
            await sender.begin_transaction()
            await sender.send_and_wait(trades.topic, b"aborted" if is_aborted else b"kept", partition=0)
            await (sender.abort_transaction() if is_aborted else sender.commit_transaction())
    async with producer(kafka) as sender:
        await send_parcel(sender, {trades: [(None, Doubted(b"doubted")), (None, b"last")]})
        await sender.send_and_wait(trades.topic, None, b"key", partition=0)

    async with asyncio.timeout(30):  # a transaction's marker is written a moment after it has ended
        while len(await records_of(kafka, trades)) < 156 - has_aborted:
            await asyncio.sleep(0.05)
    for start in (0, 17, 150, 151):
        plain = await records_of(kafka, trades, start)
        whole = as_columns(await records_of(kafka, trades, start, is_whole=True))
        assert list(zip(*whole[:3], strict=True)) == [
            (each.offset, each.value or b"", each.timestamp) for each in plain
        ]
        assert whole.doubted == {plain[-3].offset}
        assert b"aborted" not in whole.values


async def test_a_fetch_is_let_go_without_waiting_for_the_collector(kafka, trades):
    async with producer(kafka) as sender:
        await send_parcel(sender, {trades: [(None, b"print")]})
    gc.collect()
    gc.disable()
    try:
        assert len(await records_of(kafka, trades, is_whole=True)) == 1
        assert not [each for each in gc.get_objects() if type(each).__name__ == "PartitionRecords"]
    finally:
        gc.enable()


async def test_a_table_arrives_as_its_events_would_one_by_one(kafka):
    layout = await ensure_topics(kafka)
    # On both sides of each length at which a number takes another byte; and more than a batch holds.
    sizes = [*range(1, 70), *range(8150, 8200), *[400_000] * 7, *[2] * 9000]
    texts = [(b"%d," % number * size)[:size] for number, size in enumerate(sizes)]
    keys = [("A", "B", "清算" * 20, "D")[number % 7 % 4] for number in range(len(texts))]
    events = EncodedEvents("account_margin", AccountMargin.topic, keys, *end_to_end(texts))
    async with producer(kafka) as first, producer(kafka) as second:
        publisher = Publisher(first, kafka, layout, second)
        for _ in range(3):  # each producer's sequence numbers must go on
            await publisher.send_batches(publisher.batches(events))

    for partition in layout.of(kafka, AccountMargin.topic):
        wanted = [
            (key.encode(), text)
            for key, text in zip(keys, texts, strict=True)
            if shard_of(key, kafka.partitions) == partition.partition
        ]
        records = await records_of(kafka, partition)
        assert wanted and [(each.key, each.value) for each in records] == wanted * 3
        assert [each.offset for each in records] == list(range(len(records)))
