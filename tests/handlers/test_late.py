"""A message is late if its own partition had already passed its cut-off."""

import pytest

from tests.support.flows import (
    BOND,
    GOLD,
    MONDAY,
    TUESDAY,
    WEDNESDAY,
    Replay,
    balance,
    changes,
    fill,
    heartbeat,
    trade,
)
from tests.support.partitions import Cluster


@pytest.mark.parametrize(("clock", "price", "late"), [("10:59:59", 12_100, 0), ("11:00", 12_000, 1)])
def test_a_late_trade_misses_its_cutoff_though_the_run_has_not_started(clock, price, late):
    replay = Replay(heartbeat(clock), trade("10:30", 12_100, GOLD), heartbeat("15:15"))
    assert (replay.price("intraday", GOLD), len(replay.all("late"))) == (price, late)
    assert replay.price("daily", GOLD) == 12_100


def test_a_late_message_is_reported_with_its_text_place_and_cause():
    late = Replay(heartbeat("13:30"), trade("12:00", 30_010)).one("late")
    assert (late.missed_cutoff, late.place, late.trading_day) == ("emergency", "feed.jsonl line 2", MONDAY)
    assert '"price": 30010' in late.message
    assert "2024-08-05 13:00" in late.cause


def test_a_message_behind_the_clock_is_not_late_while_its_cutoff_is_ahead():
    replay = Replay(heartbeat("11:01"), trade("09:00", "145.5", BOND), heartbeat("11:02"))
    assert (replay.all("late"), replay.price("intraday", BOND)) == ([], 145.5)


def test_a_late_fill_or_balance_counts_from_the_next_cutoff():
    replay = Replay(heartbeat("11:02"), fill("10:00", "A-HOUSE", 1, 29_900), balance("10:00", "A-HOUSE", 7))
    intraday, daily = replay.margin("intraday"), replay.send(heartbeat("15:15")).margin("daily")
    assert (intraday.risk, intraday.mark_to_market, intraday.deposited) == (2_000_000, 0, 2_000_000)
    assert (daily.risk, daily.mark_to_market, daily.deposited) == (3_000_000, 100_000, 7)


@pytest.mark.parametrize("is_tuesday_open", [False, True])
def test_a_fill_or_balance_late_for_the_daily_run_goes_into_the_next_days_book_once(is_tuesday_open):
    late = fill("15:00", "A-HOUSE", 1, 29_900, seq=1), balance("15:00", "A-HOUSE", 7, seq=1)
    replay = Replay(heartbeat("15:15"))
    if is_tuesday_open:
        replay.open(changes(TUESDAY))
    replay.send(*late).open(changes(TUESDAY)).send(*late, heartbeat("08-06 15:15"))
    replay.open(changes(WEDNESDAY)).send(heartbeat("08-07 11:02"))
    assert [event.missed_cutoff for event in replay.all("late")] == ["daily", "daily"]
    margins = [replay.margin("daily"), *(replay.margin("intraday", day=day) for day in (TUESDAY, WEDNESDAY))]
    assert [(each.risk, each.mark_to_market, each.deposited) for each in margins] == [
        (2_000_000, 0, 2_000_000),
        (3_000_000, 100_000, 7),
        (3_000_000, 0, 7),
    ]


def test_a_bond_fill_is_late_from_its_own_close_at_1502():
    replay = Replay(trade("14:00", 145, BOND), heartbeat("15:02"), fill("15:01", "B-HOUSE", 1, 145, BOND))
    replay.open(changes(TUESDAY)).send(heartbeat("08-06 11:02"))
    assert replay.margin("daily", "B-HOUSE").risk == 3_000_000
    assert replay.margin("intraday", "B-HOUSE", TUESDAY).risk == 5_000_000


def test_a_late_balance_does_not_undo_a_newer_one():
    replay = Replay(balance("15:10", "A-HOUSE", 8, seq=2), heartbeat("15:15"))
    replay.send(balance("15:00", "A-HOUSE", 7, seq=1)).open(changes(TUESDAY)).send(heartbeat("08-06 11:02"))
    assert replay.margin("intraday", day=TUESDAY).deposited == 8


def test_a_trade_late_for_the_daily_run_does_not_price_the_next_day():
    replay = Replay(heartbeat("15:15"), trade("15:00", 12_100, GOLD)).open(changes(TUESDAY))
    assert replay.send(heartbeat("08-06 11:02")).price("intraday", GOLD, TUESDAY) == 12_000


def test_a_message_that_misses_the_next_days_close_too_is_rejected():
    replay = Replay().open(changes(TUESDAY)).send(heartbeat("08-06 15:15"), fill("15:00", "A-HOUSE", 1, 1))
    assert "neither this trading day nor the next" in replay.one("rejected").cause


@pytest.mark.parametrize("sent", [trade("10:59", 29_900, seq=1), fill("10:59", "A-HOUSE", 1, 29_900, seq=1)])
def test_a_copy_that_comes_on_time_by_a_slower_partition_is_the_one_that_counts(sent):
    cluster = Cluster().send("fast", heartbeat("11:02"), sent).send("slow", sent, heartbeat("11:02"))
    assert cluster.contents() == Replay(sent, heartbeat("11:02")).contents()


def test_a_late_message_stays_out_of_a_run_that_a_slower_partition_still_holds_up():
    cluster = Cluster().send("fast", heartbeat("11:02"), trade("10:59", 29_900))
    cluster.send("slow", heartbeat("11:02"))
    assert (cluster.price("intraday"), cluster.one("late").missed_cutoff) == (30_000, "intraday")
