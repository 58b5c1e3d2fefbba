"""Finds and moves a cluster's leaders. It asks brokers at their own ports, past the relays."""

import asyncio
import json
from time import monotonic

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import AlterPartitionReassignmentsRequest
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.types import Array, Int8, Int32, Schema, String

from marginwatch.stack.ports import LOOPBACK
from tests.support.waiting import PATIENCE_S, eventually

_TIMEOUT_MS = 5000
_PREFERRED = 0


async def until_in_sync(brokers):
    """Until every partition has all its copies, and is led by its first, so that every broker leads some."""

    give_up = monotonic() + PATIENCE_S
    while lack := await _lack_of(brokers):
        assert monotonic() < give_up, f"the cluster is not whole after {PATIENCE_S} s: {lack}"
        await asyncio.sleep(0.2)


async def _lack_of(brokers):
    try:
        # Each is asked, since one that was away still believes what it last heard.
        views = [await _partitions(broker) for broker in brokers]
        partitions = [partition for view in views for partition in view.items()]
        if behind := {
            place: copies for place, (_, wanted, copies) in partitions if len(copies) < len(wanted)
        }:
            return f"in sync are only {behind}"
        if misled := {place: leader for place, (leader, copies, _) in partitions if leader != copies[0]}:
            await _ask(brokers[0], _ElectPreferredLeaders())
            return f"the leaders are still {misled}"
    except (KafkaError, OSError) as error:
        return repr(error)
    return (
        None if all(view.keys() == views[0].keys() for view in views) else "the brokers list different topics"
    )


async def reassign(brokers, random, share):
    """Gives about this share of the partitions another leader, as a rebalancing tool would."""
    wanted = {}
    for place, (_, copies, _) in sorted((await _partitions(brokers[0])).items()):
        if random.random() < share:
            turn = random.randrange(1, len(copies))
            wanted[place] = copies[turn:] + copies[:turn]
    moves = [(topic, [(number, copies, {})], {}) for (topic, number), copies in wanted.items()]
    await _ask(brokers[0], AlterPartitionReassignmentsRequest(_TIMEOUT_MS, moves, {}))

    async def have_moved():
        await _ask(brokers[0], _ElectPreferredLeaders())
        found = await _partitions(brokers[0])
        return all(found[place][0] == copies[0] for place, copies in wanted.items())

    await eventually(have_moved)


async def coordinator_of(brokers, group):
    async def find():
        answer = await _ask(brokers[0], FindCoordinatorRequest(group, 0))
        return not answer.error_code and brokers[answer.coordinator_id - 1]

    return await eventually(find)


def active_controller(brokers):
    """Brokers tell clients of any node, so this reads what the voters last wrote down."""
    files = [broker.folder / "data" / "__cluster_metadata-0" / "quorum-state" for broker in brokers]
    states = [json.loads(file.read_bytes()) for file in files]
    _, leader = max((state["leaderEpoch"], state["leaderId"]) for state in states if state["leaderId"] > 0)
    return brokers[leader - 1]


async def _partitions(broker):
    """Each one's leader, copies, and copies in sync, by topic and number."""
    return {
        (topic["topic"], each["partition"]): (each["leader"], each["replicas"], each["isr"])
        for topic in (await _ask(broker, MetadataRequest())).to_object()["topics"]
        for each in topic["partitions"]
    }


async def _ask(broker, request):
    connection = await create_conn(LOOPBACK, broker.port, request_timeout_ms=2 * _TIMEOUT_MS)
    try:
        return await connection.send(request)
    finally:
        connection.close()


class _Elected(Response):
    API_KEY, API_VERSION = 43, 1
    SCHEMA = Schema(("throttle_time_ms", Int32))  # the rest is not read: the metadata shows who leads


class _Election(RequestStruct):
    """Version 0 cannot tell the broker that passes it on that the controller has changed."""

    API_KEY, API_VERSION, RESPONSE_TYPE = 43, 1, _Elected
    SCHEMA = Schema(
        ("election_type", Int8),
        ("topics", Array(("topic", String("utf-8")), ("partitions", Array(Int32)))),
        ("timeout_ms", Int32),
    )


class _ElectPreferredLeaders(Request[_Election]):
    """Kafka's ElectLeaders, for every partition. aiokafka has no such request."""

    API_KEY = 43

    def build(self, struct):
        return struct(_PREFERRED, None, _TIMEOUT_MS)
