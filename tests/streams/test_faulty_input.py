"""Bad, late and future messages, and a partition that falls silent."""

import json
from datetime import datetime, timedelta

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from marginwatch.opening import open_folder
from models.japan_time import JST
from streams import intake, topics
from streams.clients import admin_client, producer
from tests.streams.days import feed, line_of, topic_and_key
from tests.support.comparing import assert_same, of_type, published, records_on
from tests.support.waiting import eventually

GRACE_S = 1
JUST_PAST_ELEVEN = ("--silence-grace", GRACE_S, "--rehearse-at", "2024-08-05T11:00:30")


def trade(time, **fields):
    plain = {"instrument": "NK225F-2409", "seq": 10**6, "price": 30000, "quantity": 1}
    return line_of(type="trade", time=time, **plain | fields)


async def test_a_bad_late_or_future_message_is_reported_and_changes_no_result(kafka, forks, day):
    forks.worker()
    await open_folder(kafka, day.folder)
    morning, rest = day.split("11:30")
    await feed(kafka, morning)
    tomorrow = (datetime.now(JST) + timedelta(days=1)).isoformat()
    causes = {
        b"{not json": "JSON",
        b"\xff\xfe\x00": "JSON",
        None: "JSON",
        trade("2024-08-05T11:29:00+09:00", instrument="NOPE"): "'NOPE' is not known",
        trade("2024-07-01T10:00:00+09:00"): "neither this trading day nor the next",
        trade(tomorrow): "later than its Kafka record",
        line_of(type="heartbeat", time=tomorrow): "later than its Kafka record",
    }
    last_seq = max(
        m["seq"]
        for m in map(json.loads, day.lines)
        if (m["type"], m.get("instrument")) == ("trade", "NK225F-2409")
    )
    late = trade("2024-08-05T10:59:59+09:00", seq=last_seq + 1, price=33000)
    async with producer(kafka) as client:
        sent = [
            await client.send_and_wait(kafka.topic(topics.TRADES), value, key=b"key", partition=1)
            for value in (*causes, late)
        ]
    await feed(kafka, rest)

    events = await published(kafka)

    reports = {
        event["place"]: events.pop(event["id"])
        for event in of_type(events, "rejected") + of_type(events, "late")
    }
    *rejections, lateness = [
        reports.pop(f"{each.topic} partition 1 offset {each.offset} line 1") for each in sent
    ]
    assert [
        report
        for report, cause in zip(rejections, causes.values(), strict=True)
        if cause not in report["cause"]
    ] == []
    assert (lateness["type"], lateness["missed_cutoff"], lateness["message"]) == (
        "late",
        "intraday",
        late.decode(),
    )
    assert not reports
    assert_same(events, day.expected)


async def test_messages_that_retention_deleted_unread_raise_an_alert(kafka, forks, day):
    await open_folder(kafka, day.folder)
    morning, rest = day.split("10:00")
    await feed(kafka, morning)
    worker = forks.worker()
    await published(kafka)
    assert await worker.stop() == 0
    await feed(kafka, rest)
    quotes = TopicPartition(kafka.topic(topics.QUOTES), 0)
    last = max(record.offset for record in await records_on(kafka, topics.QUOTES) if record.partition == 0)
    async with admin_client(kafka) as admin:
        await admin.delete_records({quotes: RecordsToDelete(last)})

    forks.worker()
    events = await published(kafka)

    (alert,) = [alert for alert in of_type(events, "alert") if alert["kind"] == "input_expired"]
    assert (alert["subject"], f"to {last - 1} were deleted" in alert["detail"]) == (
        f"{topics.QUOTES}/0",
        True,
    )
    assert "daily" in {call["cutoff"] for call in of_type(events, "margin_call")}


async def feed_the_morning_without_accounts(kafka, day):
    """The accounts topic says nothing after 10:00."""
    await open_folder(kafka, day.folder)
    early, _ = day.split("10:00")
    await feed(kafka, early)
    later = day.split("11:10")[0][len(early) :]
    others = [line for line in later if (topic_and_key(line) or [""])[0] != topics.ACCOUNTS]
    await feed(kafka, others, beating=set(topics.FEEDS) - {topics.ACCOUNTS})


async def sources_reported(kafka):
    reports = [json.loads(record.value) for record in await records_on(kafka, topics.STATUS)]
    return [source for report in reports for source in report.get("sources", ())]


async def test_after_the_grace_a_cutoff_goes_ahead_names_the_silent_source_and_alerts(kafka, forks, day):
    await feed_the_morning_without_accounts(kafka, day)
    forks.worker(*JUST_PAST_ELEVEN)

    assert (await forks.run("events", "--wait", "intraday", "--type", "alert"))[0] == 0
    events = await published(kafka)

    silent = [f"{topics.ACCOUNTS}/0", f"{topics.ACCOUNTS}/1"]
    alerts = [alert for alert in of_type(events, "alert") if alert["kind"] == "silent_source"]
    assert sorted(alert["subject"] for alert in alerts) == silent
    for kind in ("settlement_price", "participant_margin", "margin_call"):
        assert {(each["cutoff"], *each["silent_sources"]) for each in of_type(events, kind)} == {
            ("intraday", *silent)
        }


async def test_an_old_day_waits_for_a_silent_partition(kafka, forks, day):
    await feed_the_morning_without_accounts(kafka, day)
    forks.worker("--silence-grace", GRACE_S)

    async def idle_long_past_the_grace():
        return any(each["idle_seconds"] > 2 * GRACE_S for each in await sources_reported(kafka))

    await eventually(idle_long_past_the_grace)
    events = await published(kafka)

    assert not of_type(events, "alert")
    assert not of_type(events, "settlement_price")


def never_get_round_to_the_accounts():
    fetch = intake.Intake._fetch

    async def fetch_the_rest(self):
        fetched = await fetch(self)
        for partition in [each for each in fetched if self._names[each.topic] == topics.ACCOUNTS]:
            self._client.seek(partition, fetched.pop(partition)[0].offset)
        return fetched

    intake.Intake._fetch = fetch_the_rest


async def test_a_partition_is_not_silent_because_the_worker_is_behind(kafka, forks, day):
    await open_folder(kafka, day.folder)
    await feed(kafka, day.lines)
    behind = forks.worker(*JUST_PAST_ELEVEN, prepare=never_get_round_to_the_accounts)

    async def unread_long_past_the_grace():
        sources = await sources_reported(kafka)
        return any(each["lag_records"] and each["idle_seconds"] > 2 * GRACE_S for each in sources)

    await eventually(unread_long_past_the_grace)
    assert await behind.stop() == 0
    forks.worker(*JUST_PAST_ELEVEN)

    assert not behind.logged("partition silent")
    assert_same(await published(kafka), day.expected)
