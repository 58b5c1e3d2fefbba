"""`marginwatch replay`, as a user runs it."""

import io
import json
import sys

import pytest

from marginwatch.cli import main
from marginwatch.files.day_folder import write_day_folder
from tests.support.flows import (
    BOND,
    MONDAY,
    TUESDAY,
    WEDNESDAY,
    Numbering,
    balance,
    changes,
    command,
    fill,
    folder,
    heartbeat,
    tick,
    trade,
)

FEEDS = {
    MONDAY: [
        tick("09:00", 29_000),
        trade("10:59", 29_900),
        b"nonsense",
        fill("15:05", "B-HOUSE", 1, 145, BOND),
        balance("15:10", "A-HOUSE", 1_500_000),
        heartbeat("15:15"),
        fill("15:00", "A-CLIENT", -1, 29_000),
        b"more nonsense",
    ],
    TUESDAY: [
        command("rerun", "20:00", cutoff="daily"),
        balance("08-06 10:00", "A-HOUSE", 2_000_000),
        heartbeat("08-06 15:15"),
    ],
    WEDNESDAY: [heartbeat("08-07 15:15")],
}


@pytest.fixture
def days(tmp_path):
    numbering, paths = Numbering(), []
    for day, feed in FEEDS.items():
        path = tmp_path / str(day)
        write_day_folder(folder() if day == MONDAY else changes(day), path)
        (path / "feed.jsonl").write_bytes(b"\n".join(map(numbering.line, feed)))
        paths.append(path)
    return paths


@pytest.fixture
def replay(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["marginwatch", "replay", *map(str, arguments)])
        monkeypatch.setattr("gc.set_threshold", lambda *_: None)
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def lines_in(*outs):
    return [line for out in outs for line in (out / "events.jsonl").read_text().splitlines()]


def test_a_day_with_bad_messages_succeeds_and_its_summary_counts_them(replay, days, tmp_path):
    status, printed, errors = replay(days[0], "--out", tmp_path / "out")
    assert (status, errors) == (0, "")
    for expected in (
        "Monday 2024-08-05: SPAN, 3 instruments",
        "intraday: A-HOUSE owes ¥300,000 by 14:00: overdue",
        "daily: A-HOUSE owes ¥500,000 by Tue 06 Aug 11:00",
        "BREACH     NK225 at 09:00: -1,000 against a threshold of 900",
        "feed.jsonl line 3: Invalid JSON",
        "8 messages: 2 rejected, 1 late, 1 kept for the next trading day.",
    ):
        assert expected in printed


def test_each_event_is_written_once_with_the_fields_that_all_have(replay, days, tmp_path):
    assert "12 messages: 2 rejected, 1 late." in replay(*days, "--out", tmp_path / "out")[1]
    events = [json.loads(line) for line in lines_in(tmp_path / "out")]
    assert len({event["id"] for event in events}) == len(events)
    assert {(event["schema"], event["revision"]) for event in events} == {(1, 1), (1, 2)}
    assert {event["trading_day"] for event in events} == set(map(str, FEEDS))


def test_days_replayed_one_after_another_equal_one_replay_of_them_all(replay, days, tmp_path):
    outs = [tmp_path / f"out{number}" for number in range(3)]
    replay(days[0], "--out", outs[0])
    replay(days[1], "--after", outs[0], "--out", outs[1])
    replay(days[2], "--after", outs[1], "--out", outs[2])
    replay(*days, "--out", tmp_path / "all")
    assert lines_in(*outs) == lines_in(tmp_path / "all")


def test_the_summary_follows_a_call_from_an_earlier_replay(replay, days, tmp_path):
    replay(days[0], "--out", tmp_path / "first")
    (days[1] / "feed.jsonl").write_text(json.dumps(heartbeat("08-06 11:00")))
    _, printed, _ = replay(days[1], "--after", tmp_path / "first", "--out", tmp_path / "second")
    assert "overdue    daily call on A-HOUSE at Tue 06 Aug 11:00, ¥500,000 outstanding" in printed


def test_one_days_feed_can_be_replayed_in_two_parts(replay, days, tmp_path):
    replay(days[0], "--out", tmp_path / "first")
    (days[0] / "feed.jsonl").write_text(json.dumps(fill("15:14", "A-HOUSE", 1, 30_000, seq=1)))
    assert (
        "0 rejected, 1 late"
        in replay(days[0], "--after", tmp_path / "first", "--out", tmp_path / "second")[1]
    )


def test_the_summary_says_when_the_feed_stops_short_of_a_cutoff(replay, days, tmp_path):
    (days[0] / "feed.jsonl").write_text("")
    status, printed, _ = replay(days[0], "--out", tmp_path / "out")
    assert (status, "Daily run: not made, since the feed did not pass its cut-off" in printed) == (0, True)


def test_what_an_operator_writes_cannot_steer_the_terminal(replay, days, tmp_path):
    (days[0] / "feed.jsonl").write_text(json.dumps(command("declare_emergency", "09:00", why="a\x1b[2J\nb")))
    assert "risk-desk: a\\x1b[2J\\nb" in replay(days[0], "--out", tmp_path / "out")[1]


def test_bad_input_exits_2_with_its_cause_and_leaves_earlier_results_alone(replay, days, tmp_path):
    out = tmp_path / "out"
    replay(days[0], "--out", out)
    before = lines_in(out)
    (days[2] / "feed.jsonl").unlink()
    (damaged := tmp_path / "damaged").mkdir()
    (damaged / "state.bin").write_bytes((out / "state.bin").read_bytes()[:-40])
    for arguments, cause in [
        ([tmp_path / "nowhere"], "does not exist"),
        ([days[1]], "no earlier day is carried"),
        (days, "no feed.jsonl"),
        ([days[0], days[1], days[0]], "2024-08-05 is before 2024-08-06"),
        ([days[1], "--after", days[0]], "holds no state.bin"),
        ([days[1], "--after", damaged], "is damaged"),
    ]:
        status, printed, errors = replay(*arguments, "--out", out)
        assert (status, printed, cause in errors, "Traceback" in errors) == (2, "", True, False), errors
    assert (lines_in(out), sorted(path.name for path in out.iterdir())) == (
        before,
        ["events.jsonl", "state.bin"],
    )


def test_the_summary_prints_in_a_code_page_without_the_yen_sign(replay, days, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp932"))
    assert replay(days[0], "--out", tmp_path / "out")[0] == 0
    assert b"A-HOUSE owes ?300,000" in printed.getvalue()


def test_a_place_that_cannot_be_written_to_exits_1(replay, days):
    status, _, errors = replay(days[0], "--out", days[0] / "day.toml" / "out")
    assert (status, "Not a directory" in errors) == (1, True)
