"""Upgrading in the middle of a day that the first release opened, on topics that it made."""

import json
from datetime import date

from models.events import MarginCall
from models.release import this_release
from streams import handover
from streams.admin import ensure_topics
from streams.waiting import until_published
from tests.streams.days import Day, feed
from tests.support.comparing import by_id, of_type, published, records_on
from tests.support.waiting import eventually

# One rule is made to differ, so that the test does not depend on which rules have changed since.
DIES_AFTER_ITS_CALLS = """
import os
from streams.publisher import Publisher
from streams.shard_runner import ShardRunner
make, send, save = Publisher.parcel, Publisher.send, ShardRunner.save_if_due

def round_calls_otherwise(self, frames=(), events=()):
    def rounded(event):
        is_call = event.type == "margin_call"
        return event.model_copy(update=dict(shortfall=event.shortfall + 1)) if is_call else event
    return make(self, frames, map(rounded, events))

async def send_then_die(self, parcel):
    await send(self, parcel)
    if any(topic.endswith("margins") for topic, _ in parcel):
        os._exit(9)

async def save_until_told(self, **options):
    return 0 if os.path.exists({flag!r}) else await save(self, **options)

Publisher.parcel, Publisher.send = round_calls_otherwise, send_then_die
ShardRunner.save_if_due = save_until_told
"""


async def open_a_day(first, tmp_path):
    folder = tmp_path / "2024-08-05"
    await first.run("sample-day", folder, "--accounts", 30, "--instruments", 60, "--prints", 1000)
    await first.run("open-day", folder)
    return Day(folder, (folder / "feed.jsonl").read_bytes().splitlines())


def changes_of_rules(events):
    return {
        each["subject"]: each["detail"]
        for each in of_type(events, "alert")
        if each["kind"] == "rules_changed"
    }


def wait_briefly():
    handover._GONE_WITHIN_S = 1


async def test_releases_never_run_together_and_a_clean_stop_changes_no_run_made(
    kafka, first, forks, tmp_path
):
    day = await open_a_day(first, tmp_path)
    morning, rest = day.split("11:30")
    old = first.start("worker")
    await feed(kafka, morning)
    before = await published(kafka)

    too_early = forks.worker(prepare=wait_briefly)
    assert await too_early.ended() == 1
    assert "workers of another release are running" in too_early.output()
    assert (old.running, await published(kafka)) == (True, before)

    assert old.stop() == 0
    await forks.worker().working()
    too_late = first.start("worker")
    await eventually(lambda: not too_late.running)
    assert "stored data has format" in too_late.output()

    await feed(kafka, rest)
    after = await published(kafka)
    assert before.items() <= after.items()
    assert list(changes_of_rules(after)) == [this_release()]
    assert {call["cutoff"] for call in of_type(after, "margin_call")} == {"intraday", "emergency", "daily"}
    assert len(of_type(after, "account_margin")) == 3 * 30


async def test_after_a_kill_in_mid_run_no_id_has_two_contents(kafka, first, forks, tmp_path):
    day, flag = await open_a_day(first, tmp_path), tmp_path / "save-no-more"
    early, rest = day.split("10:00")
    old = first.start("worker", prepare=DIES_AFTER_ITS_CALLS.format(flag=str(flag)))
    await feed(kafka, early)
    await published(kafka)
    flag.touch()
    await feed(kafka, rest[: len(day.split("11:30")[0]) - len(early)])
    await eventually(lambda: not old.running)
    called = by_id(json.loads(record.value) for record in await records_on(kafka, MarginCall.topic))

    forks.worker()
    await feed(kafka, day.split("11:30")[1])
    await until_published(kafka, await ensure_topics(kafka), date(2024, 8, 5), "daily")
    after = await published(kafka)

    assert called and called.items() <= after.items()
    assert len(of_type(after, "account_margin")) == 3 * 30
    changes = changes_of_rules(after)
    assert "had not saved all its work" in changes[this_release()]
    assert "`rerun intraday`" in changes["intraday"]
