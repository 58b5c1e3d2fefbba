"""The HTTP API, over a real connection."""

import csv
import io
import json
from datetime import date, datetime

import pytest
import redis

from marginwatch.dashboard.store.tables import LISTED
from marginwatch.dashboard.web.deliveries import summarise
from marginwatch.notifier.delivery import Delivery
from models import events
from models.events.unofficial import SourceHealth
from models.japan_time import JST
from tests.notifier.events import stage
from tests.support.dashboards import answer_when, running_dashboard
from tests.support.published import DAY, account_margin, call, moment, opened, publish, status, withdrawal

NEXT_DAY = date(2024, 8, 6)


@pytest.fixture
async def dashboard(kafka, redis_url):
    async with running_dashboard(kafka, redis_url) as client:
        yield client


async def read_events(client, number, **request):
    """(position, event) pairs."""
    read, position = [], None
    async with client.stream("GET", "/api/events", **request) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        async for line in response.aiter_lines():
            field, _, value = line.partition(": ")
            position = value if field == "id" else position
            read += [(position, json.loads(value))] if field == "data" else []
            if len(read) == number:
                break
    return read


async def test_everything_answers_before_any_day_is_open(dashboard):
    assert (await dashboard.get("/api/calls")).json() == []
    assert (await dashboard.get("/api/overview")).json()["trading_day"] is None
    for table in LISTED:
        assert (await dashboard.get(f"/api/{table.name}")).json()["rows"] == []
        assert len((await dashboard.get(f"/api/{table.name}.csv")).text.splitlines()) == 1
    assert (await dashboard.get("/healthz")).text == "ok\n"
    assert "marginwatch_dashboard_ready 1.0" in (await dashboard.get("/metrics")).text
    page = await dashboard.get("/")
    assert "default-src 'none'" in page.headers["content-security-policy"]

    for path, status_code, cause in [
        ("/api/accounts?limit=5000", 422, "limit: "),
        ("/api/accounts?order=size", 422, "order: "),
        ("/api/calls?day=yesterday", 422, "day: "),
        ("/api/calls?day=2020-01-06", 404, "nothing is kept for 2020-01-06"),
        ("/api/events?after=start", 422, "after: "),
        ("/api/explanation", 422, "name a call"),
    ]:
        refused = await dashboard.get(path)
        assert (refused.status_code, refused.json()["detail"][: len(cause)]) == (status_code, cause)


async def test_calls_are_the_days_newest_revisions_less_those_withdrawn(kafka, redis_url):
    kept = [call("A", 7, revision=2), call("A", 9, "emergency")]
    await publish(kafka, opened(), call("A"), call("B"), withdrawal(call("B")), *kept, *kept)
    async with running_dashboard(kafka, redis_url) as dashboard:
        assert (await dashboard.get("/api/calls")).json() == [json.loads(event.to_json()) for event in kept]
        with redis.Redis.from_url(redis_url) as client:
            client.flushall()
        assert len((await dashboard.get("/api/calls")).json()) == 2  # never the part that has been rebuilt
        await publish(kafka, opened(NEXT_DAY))
        await answer_when(dashboard, "/api/calls", lambda calls: calls == [])
        assert len((await dashboard.get("/api/calls", params={"day": str(DAY)})).json()) == 2


async def test_the_overview_has_the_slowest_clock_and_yesterdays_unpaid_call(kafka, redis_url):
    def source(name, clock):
        counts = {"lag_records": 0, "idle_seconds": 0, "messages": 1, "rejected": 0, "parked": False}
        return SourceHealth(source=name, clock=moment(clock, NEXT_DAY), **counts)

    unpaid, paid = call("A", 300, "daily"), call("B", 50, "daily")
    await publish(
        kafka,
        *(opened(), unpaid, paid, opened(NEXT_DAY), call("C", 4000, day=NEXT_DAY)),
        *(status(unpaid, 1, "overdue", 100), status(paid, 1, "met", 50)),
        events.Alert(id="x", trading_day=date(2024, 8, 7), kind="day_not_open", subject="", detail=""),
        events.FeedHealth(sent_at=datetime.now(JST), sources=(source("trades/0", "11:20"),)),
        events.FeedHealth(sent_at=datetime.now(JST), sources=(source("trades/1", "11:05"),)),
    )
    async with running_dashboard(kafka, redis_url) as dashboard:
        overview = (await dashboard.get("/api/overview")).json()
    assert (overview["trading_day"], overview["clock"]) == ("2024-08-06", "2024-08-06T11:05:00+09:00")
    calls = overview["calls"]
    assert (calls["count"], calls["overdue"], calls["outstanding"]) == (2, 1, 4200)
    assert calls["by_day"] == {"2024-08-05": 1, "2024-08-06": 1}
    assert [line["call"]["account"] for line in calls["first"]] == ["A", "C"]


async def test_a_groups_stage_goes_by_meaning_and_a_cancel_draws_no_point(kafka, dashboard):
    await publish(kafka, opened())
    for event in [
        stage("breached", 1, "10:00"),
        stage("cancelled", 1, "10:30"),
        stage("breached", 2, "10:05"),
        stage("cancelled", 2, "10:40"),
        stage("lapsed", 1, "15:15"),
        stage("confirmed", 2, "15:15"),
    ]:
        await publish(kafka, event)
        await answer_when(dashboard, "/api/triggers", lambda page, told=event: told.id in str(page))
        [watched] = (await dashboard.get("/api/overview")).json()["groups"]
        assert watched["trigger"]["id"] == event.id
    drawn = (await dashboard.get("/api/moves")).json()["NK225"]["times_s"]
    assert drawn == [moment(clock).timestamp() for clock in ("10:00", "10:05", "15:15")]


async def test_a_stream_goes_on_after_the_last_event_received(kafka, dashboard):
    await publish(kafka, account_margin("A"), call("A"), call("A"), call("B"))
    (_, first), (position, second) = await read_events(dashboard, 2)
    await publish(kafka, call("line\nbreak"))
    [(_, third)] = await read_events(dashboard, 1, headers={"Last-Event-ID": position})
    assert [event["account"] for event in (first, second, third)] == ["A", "B", "line\nbreak"]


async def test_an_export_has_every_matching_row_and_no_formula(kafka, redis_url):
    plain = [account_margin(f"C{number:04}") for number in range(1200)]
    await publish(kafka, *plain, account_margin("=1+1", 9000), account_margin("other", participant="Q"))
    async with running_dashboard(kafka, redis_url) as dashboard:
        export = await dashboard.get("/api/accounts.csv", params={"participant": "P", "day": str(DAY)})
    rows = list(csv.DictReader(io.StringIO(export.content.decode("utf-8-sig"))))
    assert len(rows) == 1201
    assert (rows[0]["account"], rows[0]["requirement"], rows[0]["mark_to_market"]) == ("'=1+1", "9000", "-7")
    assert "2024-08-05-accounts-intraday.csv" in export.headers["content-disposition"]


@pytest.mark.parametrize(
    ("receivers", "state"),
    [
        ([("delivered", None), ("pending", "HTTP 500")], "retrying"),
        ([("delivered", None), ("pending", None)], "pending"),
        ([("delivered", "HTTP 500"), ("cancelled", None)], "delivered"),
        ([("cancelled", None)], "cancelled"),
    ],
)
def test_a_call_is_delivered_when_no_receiver_is_still_owed_it(receivers, state):
    deliveries = [
        Delivery.model_construct(state=given, last_error=error, attempts=1) for given, error in receivers
    ]
    assert summarise(deliveries).state == state
