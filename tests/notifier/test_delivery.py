"""Delivery on real Kafka and Redis, while they stay up."""

import asyncio
import base64
import hashlib
import hmac
import socket
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import httpx

from marginwatch.notifier.receivers import Readable, Receiver, Webhook
from marginwatch.stack import free_port
from streams import clients
from tests.notifier.events import ALERT, EMERGENCY, MARKET_WIDE, TRIGGER, call, ids, private_to, stage, status
from tests.support.waiting import PATIENCE_S, eventually


def nobody_listening(name):
    return Receiver(name, Webhook(f"http://127.0.0.1:{free_port()}/hook"))


async def test_a_participant_gets_its_own_calls_and_the_triggers_and_nothing_else(rig):
    first, tenth, desk = rig.hook("first", ["P1"]), rig.hook("tenth", ["P10"]), rig.hook("desk")
    everything = [*private_to("P1"), *private_to("P10"), *private_to("P2"), *MARKET_WIDE]
    await rig.publish(ALERT, *everything)
    async with rig.notifier(first.route, tenth.route, desk.route):
        await rig.recorded(7 + 7 + 15)
    assert set(first.acted) == ids([*private_to("P1"), *MARKET_WIDE])
    assert set(tenth.acted) == ids([*private_to("P10"), *MARKET_WIDE])
    assert set(desk.acted) == ids(everything)


async def test_a_webhook_is_the_published_event_signed_and_keyed_by_its_id(rig):
    hook, event = rig.hook(), call("野村 P.1")
    await rig.publish(event, event)
    async with rig.notifier(hook.route):
        await rig.recorded(1)
    [request] = hook.requests
    signed = f"{event.id}.{request.headers['webhook-timestamp']}.".encode() + event.to_json()
    digest = hmac.digest(base64.b64decode(hook.secret.removeprefix("whsec_")), signed, hashlib.sha256)
    assert request.body == event.to_json()
    assert request.headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()
    assert request.headers["webhook-id"] == request.headers["idempotency-key"] == event.id


async def test_a_refused_call_holds_back_its_own_changes_but_no_other_call(rig):
    hook, stuck, other = rig.hook(), call(account="A"), call(account="B")
    hook.answer = lambda request: 500 if request.id == stuck.id else 204
    await rig.publish(stuck, status(stuck, 1), status(stuck, 2), other)
    async with rig.notifier(hook.route):
        await eventually(lambda: other.id in hook.acted and len(hook.tries(stuck.id)) >= 3)
        assert (await rig.deliveries())[0].last_error == "HTTP 500"
        hook.answer = lambda request: 204
        await rig.recorded(4)
    assert list(hook.acted) == [other.id, stuck.id, status(stuck, 1).id, status(stuck, 2).id]


async def test_whoever_was_told_of_a_breach_or_an_emergency_hears_what_followed_in_order(rig):
    hook = rig.hook("member", ["P1"])
    stages = [stage("breached", 1), stage("cancelled", 1), stage("breached", 2)]
    checks = [EMERGENCY, EMERGENCY.model_copy(update={"id": "again", "revision": 2, "triggered": False})]
    firsts = (stages[0].id, checks[0].id)
    hook.answer = lambda request: 500 if request.id in firsts and len(hook.tries(request.id)) < 3 else 204
    await rig.publish(*stages, *checks)
    async with rig.notifier(hook.route):
        await rig.recorded(5)
    for told in (stages, checks):
        assert [each for each in hook.acted if each in ids(told)] == [event.id for event in told]


async def test_retry_after_rests_the_whole_receiver(rig):
    hook = rig.hook()
    hook.answer = lambda request: (429, {"Retry-After": "1"}) if len(hook.requests) == 1 else 204
    await rig.publish(call())
    async with rig.notifier(hook.route):
        await eventually(lambda: hook.requests)
        await rig.publish(TRIGGER)
        await rig.recorded(2)
    refused, *later = hook.requests
    assert min(request.at_s for request in later) - refused.at_s >= 0.99


async def test_a_redirect_is_not_followed(rig):
    hook, elsewhere = rig.hook(), rig.hook()
    hook.answer = lambda request: (307, {"Location": elsewhere.url})
    await rig.publish(call())
    async with rig.notifier(hook.route):
        await eventually(lambda: len(hook.requests) >= 2)
    assert not elsewhere.requests


async def test_dead_and_hanging_receivers_delay_no_other(rig):
    live, calls = rig.hook(), [call(account=f"A{number}") for number in range(20)]
    with socket.create_server(("127.0.0.1", 0), backlog=256) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        mail = Readable(f"mailto://{address}?from=a@example.com&to=b@example.com&cto=600")
        hanging = [Receiver(f"mail-{number}", mail) for number in range(40)]
        hanging.append(Receiver("hook", Webhook(f"http://{address}/hook")))
        chat = rig.hook()
        chat.secret = None
        readable = Receiver("chat", Readable(chat.url.replace("http", "json", 1)))
        await rig.publish(*calls)
        async with rig.notifier(
            *hanging, nobody_listening("dead"), live.route, readable, timeout_s=600
        ) as stop:
            await rig.recorded(40)
            stop.set()
            mute.close()
    assert set(live.acted) == ids(calls)
    assert len(chat.requests) == 20


async def test_two_notifiers_send_each_event_once_between_them(rig):
    hook, calls = rig.hook(), [call(account=f"A{number}") for number in range(200)]
    async with rig.notifier(hook.route), rig.notifier(hook.route):
        await rig.publish(*calls)
        await rig.recorded(200)
    assert sorted(request.id for request in hook.requests) == sorted(ids(calls))


async def test_a_stop_waits_for_the_answer_in_hand_and_the_next_start_repeats_nothing(rig):
    hook, answer = rig.hook(), threading.Event()
    hook.after_acting = lambda request: answer.wait(PATIENCE_S)
    await rig.publish(call())
    async with rig.notifier(hook.route) as stop:
        await eventually(lambda: hook.acted)
        stop.set()
        await asyncio.sleep(0.1)
        answer.set()
    assert [each.state for each in await rig.deliveries()] == ["delivered"]
    await rig.publish(status(call()))
    async with rig.notifier(hook.route):
        await rig.recorded(2)
    assert len(hook.requests) == 2


async def test_a_name_given_to_another_participant_does_not_inherit_the_queue(rig):
    await rig.publish(call("P1"), call("P2"))
    async with rig.notifier(replace(nobody_listening("member"), participants=frozenset(["P1"]))):
        await rig.recorded(1, "pending")
    hook = rig.hook("member", ["P2"])
    async with rig.notifier(hook.route):
        await rig.recorded(1)
        await rig.recorded(1, "cancelled")
    assert set(hook.acted) == {call("P2").id}


async def test_a_new_receiver_gets_recent_events_and_older_calls_that_are_still_due(rig):
    hook, tomorrow = rig.hook(), datetime.now(UTC) + timedelta(days=1)
    past, still_due, recent = (
        call(account="past"),
        call(account="due", deadline=tomorrow),
        call(account="new"),
    )
    await rig.publish(past, still_due, timestamp_ms=int((time.time() - 25 * 3600) * 1000))
    await rig.publish(recent)
    async with rig.notifier(hook.route):
        await eventually(lambda: recent.id in hook.acted)
    assert {each.event_id for each in await rig.deliveries()} == ids([still_due, recent])


async def test_only_a_call_undelivered_near_its_deadline_raises_an_alert(rig):
    now = datetime.now(UTC)
    near = call(account="near", deadline=now + timedelta(minutes=29))
    far = call(account="far", deadline=now + timedelta(minutes=40))
    old, unrouted = call(account="old"), call("P2")
    pager = rig.hook("pager", types=frozenset(["alert"]))
    await rig.publish(far, near, old, unrouted, TRIGGER)
    dead = replace(nobody_listening("dead"), participants=frozenset(["P1"]))
    async with rig.notifier(dead, pager.route, alert_grace_s=0.3):
        await rig.recorded(3)
    alerts = {alert.subject: alert for alert in await rig.alerts(3)}
    assert set(alerts) == ids([near, old, unrouted])
    assert set(pager.acted) == ids(alerts.values())
    assert alerts[old.id].detail == (
        "The call of JPY 1,234,567,000 on old of P1, due 2024-08-05 14:00 JST, has not reached dead."
    )
    assert "has no receiver" in alerts[unrouted.id].detail


async def test_a_delivered_call_of_an_old_day_raises_no_alert(rig):
    hook = rig.hook()
    await rig.publish(call())
    async with rig.notifier(hook.route):
        await rig.recorded(1)
    async with rig.ledger() as ledger:
        far_ahead = time.time() + 1e6
        ledger.now_s = lambda: asyncio.sleep(0, far_ahead)
        assert await ledger.undelivered() == []


async def test_an_unreadable_record_raises_an_alert_and_stops_nothing(rig):
    hook, topic = rig.hook(), rig.kafka.topic(call().topic)
    async with clients.producer(rig.kafka) as producer:
        await producer.send_and_wait(topic, b"\xff{", partition=0)
    await rig.publish(call(), partition=0)
    async with rig.notifier(hook.route):
        await rig.recorded(1)
    assert [alert.subject for alert in await rig.alerts(1)] == [f"{topic}/0/0"]


async def test_old_events_are_forgotten_unless_they_are_still_pending(rig):
    hook, stuck = rig.hook(), call(account="stuck")
    hook.answer = lambda request: 500 if request.id == stuck.id else 204
    await rig.publish(stuck, call())
    async with rig.notifier(hook.route):
        await rig.recorded(1)
    async with rig.ledger() as ledger:
        await ledger.trim(keep_s=0)
    assert [each.event_id for each in await rig.deliveries()] == [stuck.id]


async def test_metrics_count_deliveries_by_receiver(rig):
    hook, port = rig.hook(), free_port()
    await rig.publish(call(), TRIGGER)
    wanted = 'marginwatch_notifier_attempts_total{outcome="delivered",receiver="desk"} 2.0'
    async with (
        rig.notifier(hook.route, metrics_port=port),
        httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client,
    ):

        async def counted():
            return wanted in (await client.get("/metrics")).text

        await eventually(counted)
        assert (await client.get("/healthz")).status_code == 200
