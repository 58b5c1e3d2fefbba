"""Topics on a cluster of three, of which one broker is frozen or dead."""

import json
import uuid
from dataclasses import replace

import pytest

from marginwatch.stack import KafkaCluster
from models.errors import ServiceError
from streams import topics
from streams.admin import ensure_topics
from streams.admin_requests import DescribeQuorum
from streams.clients import admin_client
from streams.settings import KafkaSettings
from streams.survey import Brokers
from tests.support.topic_admin import Administrator
from tests.support.waiting import eventually

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its defaults are Kafka's own. The tests run in order, and the last leaves a broker dead."""
    settings = {"default.replication.factor": 1, "min.insync.replicas": 1}
    cluster = KafkaCluster(tmp_path_factory.mktemp("cluster"), settings=settings)
    cluster.start()
    yield cluster
    cluster.kill()


@pytest.fixture
def kafka(cluster):
    return KafkaSettings(cluster.address, prefix=f"test-{uuid.uuid4().hex[:12]}", partitions=1)


async def copies_of(kafka):
    administrator = Administrator(kafka.servers)

    async def is_known_to_all():
        return len(await administrator.topics(kafka.prefix)) == len(topics.ALL)

    await eventually(is_known_to_all)
    settings = await eventually(lambda: administrator.settings(kafka.topic(topics.DIRECTORY)))
    return await administrator.copies(kafka.prefix), settings["min.insync.replicas"]


async def followers(cluster, kafka):
    async with admin_client(kafka) as admin:
        quorum = (await Brokers(admin, kafka).ask(DescribeQuorum())).to_object()["topics"][0]["partitions"][0]
    return [broker for broker in cluster.brokers if broker.node_id != quorum["leader_id"]]


async def test_a_given_replication_factor_rules_and_later_commands_warn_of_single_copies(kafka, caplog):
    await ensure_topics(replace(kafka, replication_factor=1))
    assert (await copies_of(kafka), caplog.messages) == (({1}, "1"), [])

    await ensure_topics(kafka)

    (warning,) = caplog.messages
    assert "have one copy on a cluster of 3 brokers" in warning


async def test_more_copies_than_brokers_are_refused_and_never_cut_down(kafka):
    with pytest.raises(ServiceError, match=r"would not create .* give a lower --replication-factor"):
        await ensure_topics(replace(kafka, replication_factor=4))


async def test_topics_get_three_copies_while_a_broker_is_frozen_or_dead_and_doctor_names_it(
    cluster, kafka, forks
):
    async def found_by_doctor():
        status, said = await forks.run("doctor", "--json", "--skip", "redis")
        return status, [each["found"] for each in json.loads(said)["findings"] if each["check"] == "brokers"]

    async def is_out():
        status, found = await found_by_doctor()
        return any("has left" in each for each in found) and (status, found)

    victim, survivor = await followers(cluster, kafka)  # a frozen controller would cost half a minute more
    victim.freeze()

    await ensure_topics(kafka)

    assert await copies_of(kafka) == ({3}, "2")
    status, (silent, gone, behind) = await eventually(is_out)
    assert (status, silent) == (
        1,
        f"the bootstrap address {victim.address} takes a connection, but is silent",
    )
    assert gone == f"broker {victim.node_id} holds copies, but has left the cluster"
    assert behind.startswith("21 partitions under-replicated")

    victim.kill()
    later = replace(kafka, servers=survivor.address, prefix=f"later-{kafka.prefix}")
    await ensure_topics(later)
    assert await copies_of(later) == ({3}, "2")
