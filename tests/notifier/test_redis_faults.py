"""A Redis that answers, but is a replica, is full or drops keys."""

from datetime import UTC, datetime

import httpx
import pytest
import redis

from marginwatch.notifier.alerts import stalled_alert
from marginwatch.stack import RedisServer, free_port
from models.errors import ServiceError
from tests.notifier.events import call, ids
from tests.support.moving_address import MovingAddress
from tests.support.waiting import PATIENCE_S, eventually

CALLS = [call(account=f"A{number}") for number in range(3)]


async def readiness_becomes(port, text):
    async with httpx.AsyncClient(trust_env=False, timeout=PATIENCE_S) as client:

        async def said():
            return text in (await client.get(f"http://127.0.0.1:{port}/readyz")).text

        await eventually(said)


async def test_a_failover_that_loses_the_last_writes_loses_no_call(rig, tmp_path):
    old, hook, port = rig.own_redis(tmp_path / "old"), rig.hook(), free_port()
    revision = call(account="A1", revision=2)
    with RedisServer(tmp_path / "new", replica_of=old) as new:
        async with MovingAddress(old) as address:
            rig.redis_url = address.url
            async with rig.notifier(hook.route, metrics_port=port):
                await rig.publish(CALLS[0])
                await rig.recorded(1)
                # Every job then holds a connection, so that none is opened later by chance.
                with redis.Redis.from_url(old.url) as client:
                    client.client_pause(1000)
                await rig.deliveries()
                new.await_synced()
                new.promote()
                hook.answer = lambda request: 503
                await rig.publish(CALLS[1], revision)
                await rig.recorded(2, "pending")
                address.server = new
                old.follow(new)
                hook.answer = lambda request: 204
                await rig.publish(CALLS[2])
                await rig.recorded(4)
                await readiness_becomes(port, "ok")
    assert [each for each in hook.acted if each != CALLS[2].id] == [CALLS[0].id, CALLS[1].id, revision.id]
    assert len(hook.tries(CALLS[0].id)) == 1


async def test_on_a_replica_it_is_not_ready_and_alerts_without_the_ledger(rig, tmp_path):
    server, port = rig.own_redis(tmp_path / "demoted"), free_port()
    hook, pager = rig.hook(), rig.hook("pager", types=frozenset(["alert"]))
    with RedisServer(tmp_path / "elsewhere") as elsewhere:
        async with rig.notifier(hook.route, pager.route, metrics_port=port, stalled_after_s=0.2):
            server.follow(elsewhere)
            await readiness_becomes(port, "Redis is a replica")
            alert = (await rig.alerts(1))[0]
            await eventually(lambda: alert.id in pager.acted)
            await rig.publish(call())
            server.promote()
            await eventually(lambda: hook.acted)
            await readiness_becomes(port, "ok")
    assert (alert.kind, "cannot write" in alert.detail) == ("notifier_stalled", True)
    assert list(hook.acted) == [call().id]


async def test_a_full_redis_is_alerted_and_calls_still_go_out(rig, tmp_path):
    server, hook, port = rig.own_redis(tmp_path), rig.hook(), free_port()
    with redis.Redis.from_url(server.url) as client:
        client.config_set("maxmemory", 1)
        async with rig.notifier(hook.route, metrics_port=port, stalled_after_s=0.2):
            await rig.publish(*CALLS)
            await rig.recorded(3)
            await readiness_becomes(port, "Redis is full")
            assert (await rig.alerts(1))[0].detail.startswith("Redis is full")
            client.config_set("maxmemory", 0)
            await readiness_becomes(port, "ok")
    assert sorted(request.id for request in hook.requests) == sorted(ids(CALLS))


async def test_an_evicting_policy_is_refused_at_the_start_without_config(rig, tmp_path):
    server = rig.own_redis(tmp_path)
    with redis.Redis.from_url(server.url) as client:
        client.config_set("maxmemory", "1gb")
        client.config_set("maxmemory-policy", "volatile-lru")
        async with rig.notifier(rig.hook().route):
            pass
        client.config_set("maxmemory-policy", "allkeys-lru")
        client.execute_command("ACL", "SETUSER", "default", "-config")
    with pytest.raises(ServiceError, match=r"allkeys-lru.*set maxmemory-policy to noeviction"):
        async with rig.notifier(rig.hook().route):
            pass


async def test_eviction_that_begins_later_is_alerted_jams_nothing_and_is_repaired(rig, tmp_path):
    server, hook, port = rig.own_redis(tmp_path), rig.hook(), free_port()
    root = f"{rig.kafka.prefix}:notifier"
    hook.answer = lambda request: 500
    await rig.publish(*CALLS[:2])
    with redis.Redis.from_url(server.url) as client:
        async with rig.notifier(hook.route, metrics_port=port):
            await rig.recorded(2, "pending")
            client.config_set("maxmemory", "1gb")
            client.config_set("maxmemory-policy", "allkeys-lru")
            await readiness_becomes(port, "allkeys-lru")
            assert "noeviction" in (await rig.alerts(1))[0].detail
            # Eviction's own choice is random.
            assert client.delete(f"{root}:event:{CALLS[0].id}", *client.keys(f"{root}:queue:*A1")) == 2
            hook.answer = lambda request: 204
            await rig.publish(CALLS[2])
            await eventually(lambda: CALLS[2].id in hook.acted)
            client.config_set("maxmemory-policy", "noeviction")
            await rig.recorded(3)
            await readiness_becomes(port, "ok")
    assert set(hook.acted) == ids(CALLS)


def test_notifiers_raise_the_same_alert_within_a_quarter_of_an_hour():
    first, same, later = (
        stalled_alert("away", datetime(2024, 8, 4, 23, minute, tzinfo=UTC)) for minute in (15, 29, 30)
    )
    assert first.to_json() == same.to_json()
    assert (first.id, later.id) == tuple(
        f"2024-08-05:alert:notifier_stalled:away:{quarter}:r1" for quarter in ("0815", "0830")
    )
