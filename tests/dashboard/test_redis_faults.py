"""The dashboard follows a failover, and is not ready while Redis cannot hold its copy."""

import pytest
import redis

from marginwatch.dashboard.store import follower
from marginwatch.stack import RedisServer
from tests.support.dashboards import answer_when, running_dashboard
from tests.support.moving_address import MovingAddress
from tests.support.published import call, opened, publish
from tests.support.waiting import eventually


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(follower, "_CHECK_EVERY_S", 0.1)
    monkeypatch.setattr(follower, "_RETRY_S", 0.1)


async def readiness_becomes(dashboard, status):
    async def said():
        return (await dashboard.get("/readyz")).status_code == status

    await eventually(said)


async def accounts_called(dashboard, count):
    calls = await answer_when(
        dashboard, "/api/calls", lambda got: isinstance(got, list) and len(got) == count
    )
    return sorted(each["account"] for each in calls)


async def test_it_is_not_ready_on_a_replica_and_follows_the_address_to_the_new_primary(kafka, tmp_path):
    await publish(kafka, opened(), call("A"))
    with RedisServer(tmp_path / "old") as old, RedisServer(tmp_path / "new", replica_of=old) as new:
        async with MovingAddress(old) as address, running_dashboard(kafka, address.url) as dashboard:
            new.await_synced()
            new.promote()
            await publish(kafka, call("B"))
            await accounts_called(dashboard, 2)
            old.follow(new)
            old.await_synced()
            await readiness_becomes(dashboard, 503)
            address.server = new
            await publish(kafka, call("C"))
            assert await accounts_called(dashboard, 3) == ["A", "B", "C"]
            await readiness_becomes(dashboard, 200)


async def test_it_is_not_ready_while_redis_is_full_or_evicts_and_then_rebuilds(kafka, tmp_path):
    await publish(kafka, opened(), call("A"))
    with RedisServer(tmp_path) as server, redis.Redis.from_url(server.url) as client:
        async with running_dashboard(kafka, server.url) as dashboard:
            client.config_set("maxmemory", 1)
            await readiness_becomes(dashboard, 503)
            client.config_set("maxmemory", "1gb")
            await readiness_becomes(dashboard, 200)
            client.config_set("maxmemory-policy", "allkeys-lru")
            await readiness_becomes(dashboard, 503)
            assert client.delete(*client.keys("*:rows"))
            client.config_set("maxmemory-policy", "noeviction")
            assert await accounts_called(dashboard, 1) == ["A"]
