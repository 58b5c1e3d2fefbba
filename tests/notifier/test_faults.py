"""Nothing is lost when the notifier, Redis or a topic goes away."""

import asyncio
import shutil
import threading

import pytest
from aiokafka.admin import NewPartitions

from marginwatch.notifier import reader, service
from streams import clients
from streams.admin import ensure_topics
from tests.notifier.events import call, ids
from tests.support.processes import running_marginwatch
from tests.support.waiting import PATIENCE_S, eventually

CALLS = [call(account=f"A{number}") for number in range(6)]


async def test_a_notifier_killed_between_send_and_record_repeats_the_same_id(rig, tmp_path):
    hook = rig.hook()
    environment = rig.environment | {"MARGINWATCH_WEBHOOK_SECRET": hook.secret}
    arguments = ("notifier", "--webhook", hook.url, "--send-timeout-seconds", 2)
    await rig.publish(call())
    with running_marginwatch(*arguments, log=tmp_path / "log", environment=environment) as first:
        hook.after_acting = lambda request: first.kill()
        await eventually(lambda: hook.acted and not first.running)
    assert [each.state for each in await rig.deliveries()] == ["pending"]
    hook.after_acting = lambda request: None
    with running_marginwatch(*arguments, log=tmp_path / "log", environment=environment) as second:
        await rig.recorded(1)
        assert second.stop() == 0
    assert len(hook.requests) >= 2
    assert {request.body for request in hook.requests} == {call().to_json()}
    assert list(hook.acted) == [call().id]


async def test_a_redis_restart_between_send_and_record_repeats_nothing(rig, tmp_path):
    redis, hook, killed = rig.own_redis(tmp_path), rig.hook(), threading.Event()
    hook.after_acting = lambda request: killed.wait(PATIENCE_S)
    await rig.publish(CALLS[0])
    async with rig.notifier(hook.route):
        await eventually(lambda: hook.acted)
        await asyncio.to_thread(redis.stop)
        killed.set()
        await rig.publish(*CALLS[1:])
        await asyncio.to_thread(redis.start)
        await rig.recorded(6)
    assert sorted(request.id for request in hook.requests) == sorted(ids(CALLS))


@pytest.mark.parametrize("loss", ["everything", "the latest writes"])
async def test_what_redis_loses_is_read_from_kafka_again(rig, tmp_path, loss):
    redis, hook = rig.own_redis(tmp_path / "redis"), rig.hook()
    async with rig.notifier(hook.route):
        await rig.publish(*CALLS[:3])
        await rig.recorded(3)
        await asyncio.to_thread(redis.stop)
        shutil.copytree(redis.folder / "data", tmp_path / "backup")
        await asyncio.to_thread(redis.start)
        hook.answer = lambda request: 503
        await rig.publish(*CALLS[3:])
        await rig.recorded(3, "pending")
        redis.lose_data()
        if loss == "the latest writes":
            shutil.copytree(tmp_path / "backup", redis.folder / "data")
        hook.answer = lambda request: 204
        await asyncio.to_thread(redis.start)
        await rig.recorded(6)
    assert set(hook.acted) == ids(CALLS)
    assert not hook.conflicts
    assert len(hook.tries(CALLS[0].id)) == (2 if loss == "everything" else 1)


@pytest.mark.parametrize("count", [1, 4], ids=["shorter", "longer"])
async def test_a_topic_made_anew_is_read_from_its_start(rig, count):
    hook = rig.hook()
    await rig.publish(*CALLS[:2], partition=0)
    async with rig.notifier(hook.route):
        await rig.recorded(2)
    topic = rig.kafka.topic(call().topic)
    async with clients.admin_client(rig.kafka) as admin:
        await admin.delete_topics([topic])

        async def deleted():
            return topic not in await admin.list_topics()

        await eventually(deleted)
    await ensure_topics(rig.kafka)
    await rig.publish(*CALLS[2 : 2 + count], partition=0)
    async with rig.notifier(hook.route):
        await rig.recorded(2 + count)
    assert set(hook.acted) == ids(CALLS[: 2 + count])


async def test_a_partition_added_later_is_read_too(rig, monkeypatch):
    monkeypatch.setattr(service, "_METADATA_AGE_MS", 200)
    monkeypatch.setattr(reader, "_LOOK_AROUND_S", 1)
    hook, topic = rig.hook(), rig.kafka.topic(call().topic)
    async with rig.notifier(hook.route), clients.admin_client(rig.kafka) as admin:
        await admin.create_partitions({topic: NewPartitions(3)})

        async def grown():
            return len((await admin.describe_topics([topic]))[0]["partitions"]) == 3

        await eventually(grown)
        await rig.publish(call(), partition=2)
        await rig.recorded(1)
    assert list(hook.acted) == [call().id]
