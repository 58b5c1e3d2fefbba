"""A broker that takes connections and answers nothing. The fault suite freezes real ones under load."""

import asyncio
import socket
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import pytest
from aiokafka.client import ConnectionGroup
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from streams import aiokafka_defences, reach, topics
from streams.admin import ensure_topics
from streams.aiokafka_defences import client_of
from streams.clients import producer
from streams.log_reader import log_reader
from tests.support.waiting import PATIENCE_S


@pytest.fixture
def silent_port():
    with ExitStack() as sockets:
        yield lambda: sockets.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]


@pytest.fixture
def no_timeouts(monkeypatch):
    """So that only giving up on a broker, and no timeout, can end a wait for it."""
    monkeypatch.setattr(aiokafka_defences, "HANDSHAKE_TIMEOUT_S", 10 * PATIENCE_S)
    monkeypatch.setattr(aiokafka_defences, "REQUEST_TIMEOUT_S", 10 * PATIENCE_S)
    return {"request_timeout_ms": 10_000 * PATIENCE_S}


async def test_silent_addresses_do_not_keep_a_client_from_the_one_that_answers(
    kafka, silent_port, no_timeouts
):
    addresses = [f"127.0.0.1:{silent_port()}" for _ in range(9)]

    layout = await ensure_topics(replace(kafka, servers=",".join([*addresses, kafka.servers])))

    assert layout.shards("books") == 2


@pytest.mark.parametrize("was_connected", [False, True])
async def test_a_wait_for_a_broker_ends_once_the_cluster_has_dropped_it(
    kafka, silent_port, no_timeouts, was_connected
):
    async with asyncio.timeout(PATIENCE_S), producer(kafka, **no_timeouts) as owner:
        client = client_of(owner)
        (real,) = client.cluster.brokers()
        if was_connected:
            unheard = await client._connect(real.host, real.port)
            unheard._writer.write = lambda _: None
            client._conns[99, ConnectionGroup.DEFAULT] = unheard
        client.cluster._brokers[99] = real._replace(nodeId=99, port=silent_port())

        with pytest.raises(KafkaError, match="closed" if was_connected else "broker 99") as raised:
            await client.send(99, MetadataRequest([]))

    assert raised.value.retriable


async def test_a_write_outlasts_a_partition_without_a_leader(kafka):
    await ensure_topics(kafka)
    async with producer(kafka, request_timeout_ms=200) as client:
        topic, cluster = kafka.topic(topics.TRADES), client_of(client).cluster
        await client.partitions_for(topic)
        cluster.leader_for_partition = lambda _: -1
        arrival = await client.send(topic, b"{}", partition=0)
        await asyncio.sleep(0.6)
        del cluster.leader_for_partition

        assert (await arrival).offset == 0


@pytest.mark.parametrize("is_served", [True, False])
async def test_a_worker_steps_aside_only_if_others_could_reach_the_broker(is_served, monkeypatch):
    monkeypatch.setattr(reach, "_LOOK_S", 0.001)
    monkeypatch.setattr(reach, "CUT_OFF_AFTER_S", 0.01)
    answers = iter([is_served] * 100)

    def has_leaders(_):
        if (answer := next(answers, None)) is None:
            raise LookupError("it is still waiting")
        return answer

    reader = SimpleNamespace(ends=lambda _: asyncio.Event().wait(), has_leaders=has_leaders)

    with pytest.raises(KafkaConnectionError if is_served else LookupError):
        await reach.fail_if_cut_off(reader, [])


async def test_an_end_is_not_taken_from_a_leader_that_another_broker_says_is_deposed(kafka):
    """A broker that is cut off from the rest would hide an operator's latest command."""
    (commands,) = (await ensure_topics(kafka)).of(kafka, topics.COMMANDS)
    async with log_reader(kafka, [commands]) as reader:
        await reader.ends([commands])
        client, asked = client_of(reader._client), []
        (real,), send = client.cluster.brokers(), client.send
        client.cluster.brokers = lambda: [real, real._replace(nodeId=99)]

        async def with_a_witness(node, request, **options):
            answer = await send(real.nodeId, request, **options)
            if node == 99 and asyncio.current_task().get_coro().__qualname__.startswith(
                "WatchfulClient.still"
            ):
                asked.append(node)
                if len(asked) < 3:
                    answer.topics = [(0, commands.topic, False, [(0, 0, 99, [], [])])]
            return answer

        client.send = with_a_witness

        assert (await reader.sure_ends([commands]), len(asked)) == ({commands: 0}, 3)
