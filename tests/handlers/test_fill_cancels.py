"""A cancelled fill leaves the book. B-HOUSE begins the day short 3, and each contract needs 1,000,000 yen."""

from datetime import date
from itertools import permutations

import pytest

from handlers.queries.questions import Limits, Questions
from models.accounts import Account
from tests.support.flows import (
    FUTURE,
    GOLD,
    INSTRUMENTS,
    MONDAY,
    TUESDAY,
    WEDNESDAY,
    Replay,
    balance,
    cancel_of,
    changes,
    command,
    fill,
    folder,
    heartbeat,
)
from tests.support.markets import instrument
from tests.support.partitions import Cluster

ELEVEN, CLOSE = heartbeat("11:02"), heartbeat("15:16")
SOLD = fill("10:00", "B-HOUSE", -10, 30_100, seq=1)
WITH, WITHOUT = (13_000_000, 1_000_000), (3_000_000, 0)


def rerun(at, cutoff, day=MONDAY, include_late=True):
    return command("rerun", at, day, cutoff=cutoff, include_late=include_late)


def figures(replay, cutoff, day=MONDAY, revision=1):
    margin = replay.margin(cutoff, "B-HOUSE", day, revision)
    return margin.risk, margin.mark_to_market


@pytest.mark.parametrize(
    ("labels", "named"),
    [
        ({}, {}),
        ({"channel": "A"}, {"cancels": "1"}),
        ({"channel": "A", "ref": "X"}, {"cancels": 1}),
        ({"channel": "A", "ref": "X"}, {"channel": "B"}),
    ],
)
def test_a_cancelled_fill_leaves_the_book_in_any_order_and_however_often_either_comes(labels, named):
    cancels = [cancel_of(SOLD | labels, at, **named) for at in ("10:01", "10:02")]
    for sent in permutations([SOLD | labels, *cancels]):
        replay = Replay().step(*sent, *sent, ELEVEN)
        assert (figures(replay, "intraday"), replay.all("rejected")) == (WITHOUT, [])
        assert replay.all("alert", kind="unmatched_cancel") == []


def test_two_sessions_cancels_of_one_fill_reverse_it_once():
    copies = [SOLD | {"ref": "X", "channel": line, "seq": seq} for line, seq in (("A", 4), ("B", 9))]
    cancels = [cancel_of(each, "10:05", each["seq"]) for each in copies]
    assert figures(Replay(*copies, *cancels, ELEVEN), "intraday") == WITHOUT


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("slip", [{"quantity": 1}, {"side": "buy"}, {"price": 30_000}])
def test_a_cancel_with_other_terms_is_rejected_and_the_fill_stands(slip, order):
    replay = Replay(*[SOLD, cancel_of(SOLD, "10:01") | slip][::order], ELEVEN)
    assert figures(replay, "intraday") == WITH
    assert "sell 10 NK225F-2409 at 30100" in replay.one("rejected").cause


def test_a_cancel_with_no_fill_changes_nothing_is_told_once_and_waits():
    replay = Replay().step(cancel_of(SOLD, "10:01"), ELEVEN, SOLD, CLOSE)
    assert figures(replay, "intraday") == figures(replay, "daily") == WITHOUT
    assert replay.one("alert", kind="unmatched_cancel").detail.startswith(
        "the cancel of seq 1, stamped 10:01"
    )


def test_a_run_that_counted_the_fill_changes_only_by_a_rerun_with_include_late():
    replay = Replay(SOLD, ELEVEN, cancel_of(SOLD, "11:20"))
    replay.send(*(rerun(f"11:3{count}", "intraday", include_late=count == 1) for count in range(3)), CLOSE)
    assert [figures(replay, "intraday", revision=each) for each in (1, 2, 3, 4)] == [
        WITH,
        WITH,
        WITHOUT,
        WITHOUT,
    ]
    assert (replay.one("call_withdrawn").revision, figures(replay, "daily")) == (3, WITHOUT)
    assert replay.one("alert", kind="cancelled_after_cutoff").subject == "B-HOUSE"


def test_each_revision_is_explained_as_it_was_made():
    replay = Replay(SOLD, ELEVEN, cancel_of(SOLD, "11:20"), rerun("11:30", "intraday"))
    questions = Questions(replay.engine.machines)
    called = questions.explain_call(replay.one("margin_call").id, Limits())()
    rerun_one = questions.explain(None, "B-HOUSE", "intraday", Limits())()
    assert [each.accounts[0].groups[0].positions[0].net for each in (called, rerun_one)] == [-13, -3]


def test_a_rerun_takes_late_fills_and_balances_but_nothing_stamped_after_its_cutoff():
    since = fill("11:10", "B-HOUSE", 1, 30_000, seq=2), balance("11:10", "B-HOUSE", 1, seq=2)
    replay = Replay(*since, heartbeat("11:15"), SOLD, balance("10:00", "B-HOUSE", 5_000_000, seq=1))
    replay.send(rerun("11:30", "intraday"), heartbeat("11:31"))
    assert (figures(replay, "intraday", revision=2), figures(replay, "intraday")) == (WITH, WITHOUT)
    assert replay.calls("intraday", revision=2) == {"B-HOUSE": 13_000_000 - 1_000_000 - 5_000_000}


@pytest.mark.parametrize("is_tuesday_open", [False, True])
@pytest.mark.parametrize("reruns", [0, 1, 2])
@pytest.mark.parametrize("is_cancel", [False, True])
def test_what_comes_after_the_close_counts_in_one_day_only(is_cancel, reruns, is_tuesday_open):
    replay = Replay(*[SOLD] * is_cancel, CLOSE)
    if is_tuesday_open:
        replay.open(changes(TUESDAY))
    replay.send(cancel_of(SOLD, "16:00") if is_cancel else SOLD)
    replay.send(*(rerun(f"17:0{count}", "daily") for count in range(reruns)))
    replay.open(changes(TUESDAY)).send(heartbeat("08-06 15:16")).open(changes(WEDNESDAY))
    before, after = (WITH, WITHOUT) if is_cancel else (WITHOUT, WITH)
    monday = figures(replay, "daily", revision=1 + reruns)
    assert monday == (after if reruns else before)
    assert figures(replay, "daily", TUESDAY) == (after[0], after[1] - monday[1])
    assert figures(replay.send(heartbeat("08-07 11:02")), "intraday", WEDNESDAY) == (after[0], 0)


@pytest.mark.parametrize("is_cancel", [False, True])
@pytest.mark.parametrize("is_opened_first", [False, True])
def test_a_rerun_of_the_close_keeps_the_book_right_where_the_next_folder_restates_it(
    is_cancel, is_opened_first
):
    before, after = (-13, -3) if is_cancel else (-3, -13)
    replay = Replay(*[SOLD] * is_cancel, CLOSE).send(cancel_of(SOLD, "16:00") if is_cancel else SOLD)
    restated = changes(TUESDAY, positions=[("B-HOUSE", FUTURE, before if is_opened_first else after)])
    if is_opened_first:
        replay.open(restated)
    replay.send(rerun("17:00", "daily"), rerun("17:01", "daily")).open(restated).send(
        heartbeat("08-06 11:02")
    )
    assert figures(replay, "intraday", TUESDAY) == (-after * 1_000_000, 0)


@pytest.mark.parametrize("kind", ["unmatched_cancel", "cancelled_after_cutoff"])
def test_cancels_in_many_participants_accounts_are_one_alert(kind):
    accounts = [Account(f"P{number}-HOUSE", f"P{number}", "house") for number in range(40)]
    fills = [fill("10:00", account.name, 1, 30_000, seq=1) for account in accounts]
    sent = [*fills * (kind != "unmatched_cancel"), *(cancel_of(each, "11:10") for each in fills), CLOSE]
    start = folder(accounts=accounts, positions=[])
    alert = Replay(*sent, start=start).one("alert", kind=kind)
    assert (alert.subject, alert.detail[:11]) == ("P0-HOUSE and 39 more", "40 cancels:")
    assert Cluster(start=start).send_to_all(*sent).one("alert", kind=kind) == alert


def test_books_that_are_days_behind_settlement_still_raise_their_alerts():
    cluster = Cluster(["only"]).open(changes(TUESDAY)).open(changes(WEDNESDAY))
    cluster.write("only", SOLD, cancel_of(SOLD, "11:10"), heartbeat("08-07 15:16"))
    cluster.settle_all_but(("books", 0))
    assert MONDAY not in cluster.machines.settlement.days
    cluster.checkpoint(("settlement", 0))
    cluster.crash(("settlement", 0))
    assert cluster.settle().one("alert", kind="cancelled_after_cutoff").subject == "B-HOUSE"
    assert not cluster.machines.settlement.awaited_alerts


def test_yesterdays_fill_can_be_cancelled_and_its_profit_is_given_back():
    replay = Replay(SOLD, CLOSE).open(changes(TUESDAY)).send(heartbeat("08-06 11:02"))
    replay.send(cancel_of(SOLD, "08-06 11:20"), rerun("08-06 11:30", "intraday", TUESDAY))
    assert [figures(replay, "intraday", TUESDAY, each) for each in (1, 2)] == [
        (13_000_000, 0),
        (3_000_000, -1_000_000),
    ]


def test_a_cancel_in_a_contract_that_has_left_makes_no_position():
    ending = instrument(GOLD, previous_settlement=12_000, last_trading_day=MONDAY, expiry=date(2024, 8, 30))
    gold = fill("10:00", "B-HOUSE", 1, 11_900, GOLD, seq=1)
    replay = Replay(gold, CLOSE, cancel_of(gold, "16:00"), instruments=[*INSTRUMENTS[:2], ending])
    replay.send(rerun("16:30", "daily")).open(changes(TUESDAY)).send(heartbeat("08-06 11:02"))
    assert [figures(replay, "daily", revision=each) for each in (1, 2)] == [(3_300_000, 100_000), WITHOUT]
    assert figures(replay, "intraday", TUESDAY) == WITHOUT
