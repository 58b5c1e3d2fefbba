"""The same message again changes nothing, and a different one is never dropped in silence."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from handlers.seqs import Seqs
from tests.support.flows import (
    BOND,
    FUTURE,
    GOLD,
    TUESDAY,
    Replay,
    balance,
    bust,
    cancel_of,
    changes,
    command,
    fill,
    heartbeat,
    message,
    quote,
    tick,
    trade,
)

ONE_OF_EACH = [
    trade("10:50", 29_900, seq=1),
    quote("10:51", 29_890, 29_910, seq=1),
    tick("10:52", 29_000, seq=1),
    message("spread_trade", "10:53", instrument=BOND, far=GOLD, price=1, quantity=1, seq=1),
    fill("10:54", "A-HOUSE", 1, 29_950, seq=1),
    balance("10:55", "A-HOUSE", 2_100_000, seq=1),
]
PRINTS, ENTRIES = ONE_OF_EACH[:4], ONE_OF_EACH[4:]
CANCELS = [bust("10:56", 1), cancel_of(ENTRIES[0], "10:57")]
SHAPES = {
    "by name": ONE_OF_EACH + CANCELS,
    "on a channel": [each | {"channel": "A", "seq": seq} for seq, each in enumerate(ONE_OF_EACH, 1)],
    "with no seq": [each | {"seq": None} for each in PRINTS]
    + [each | {"seq": None, "ref": "X"} for each in ENTRIES],
}


@pytest.mark.parametrize("sent", SHAPES.values(), ids=SHAPES)
def test_a_repeat_changes_nothing_even_when_it_is_late(sent):
    once = Replay(*sent, heartbeat("15:15"))
    again = Replay(*sent * 2, heartbeat("11:02"), *sent, heartbeat("15:15"), *sent)
    assert again.contents() == once.contents()
    assert len(again.events) == len(once.events)


def test_a_seq_counts_within_its_type_and_its_account():
    replay = Replay(
        fill("10:00", "A-HOUSE", 1, 30_000, seq=7),
        fill("10:00", "A-CLIENT", 1, 30_000, seq=7),
        balance("10:00", "A-HOUSE", 5, seq=7),
        heartbeat("11:02"),
    )
    house, client = replay.margin("intraday"), replay.margin("intraday", "A-CLIENT")
    assert (house.risk, client.risk, house.deposited) == (3_000_000, 2_000_000, 5)


def test_seqs_start_again_each_trading_day():
    replay = Replay(fill("10:00", "A-HOUSE", 1, 30_000, seq=1)).open(changes(TUESDAY))
    replay.send(fill("17:00", "A-HOUSE", 1, 30_000, seq=1), heartbeat("08-06 11:02"))
    assert replay.margin("intraday", day=TUESDAY).risk == 4_000_000


@pytest.mark.parametrize("first", PRINTS, ids=lambda sent: sent["type"])
def test_a_print_with_two_contents_alerts_once_and_the_first_stands(first):
    figure = next(name for name in ("price", "ask", "value") if name in first)
    other = first | {figure: first[figure] + 10}
    replay = Replay(first, other, other, heartbeat("11:02"))
    alert = replay.one("alert", kind="seq_conflict")
    assert f"{first['type']} seq 1" in alert.detail
    replay.events.remove(alert)
    assert replay.contents() == Replay(first, heartbeat("11:02")).contents()


def test_another_spelling_of_one_message_is_no_conflict():
    respelt = trade("10:50", "29900.00", seq=1, kind="auction") | {"time": "2024-08-05T01:50:00Z"}
    assert Replay(trade("10:50", 29_900, seq=1), respelt).all("alert") == []


def test_a_stream_of_fills_that_is_full_of_gaps_still_counts_each_once():
    fills = [fill("10:00", "B-HOUSE", 1, 30_000, seq=seq) for seq in range(0, 4006, 2)]
    replay = Replay(*fills, *fills, heartbeat("11:02"))
    assert replay.margin("intraday", "B-HOUSE").risk == (2003 - 3) * 1_000_000
    assert replay.one("alert", kind="seq_gap").subject == "B-HOUSE"


@given(st.lists(st.integers(0, 20), min_size=1, max_size=40))
def test_ranges_of_seqs_behave_as_a_set(arrivals):
    seqs, seen = Seqs.before(arrivals[0], 0, 8), set()
    for seq in arrivals:
        assert seqs.add(seq, 0) == (seq not in seen)
        seen.add(seq)
    assert {seq for seq in range(-1, 23) if seqs.has(seq)} == seen
    missing = sorted(set(range(min(seen), max(seen))) - seen)
    assert (seqs.first_gap() or [None])[0] == (missing or [None])[0]


@pytest.mark.parametrize("labels", [{"seq": 1}, {"seq": 1, "channel": "A"}, {"seq": None}], ids=str)
def test_a_print_under_a_used_seq_with_another_time_is_another_print(labels):
    sent = [
        each(at, level, **labels)
        for at, level in (("09:00", 30_000), ("10:59", 29_000))
        for each in (trade, tick)
    ]
    replay = Replay(*sent, heartbeat("11:02"))
    assert (replay.price("intraday"), replay.one("span_trigger").move) == (29_000, -1000)
    assert replay.all("alert", kind="seq_conflict") == replay.all("alert", kind="seq_gap") == []


def test_a_late_print_under_a_used_seq_is_reported_under_an_id_of_its_own():
    late = [trade(at, 29_900, seq=2) for at in ("10:20", "10:30")]
    replay = Replay(trade("10:10", 30_000, seq=1), heartbeat("11:02"), *late, *late, heartbeat("11:03"))
    first, second = replay.all("late")
    assert (first.id, second.id[:36]) == ("2024-08-05:late:trade:NK225F-2409:2:r1", first.id[:36])
    assert first.id != second.id


def test_prints_with_no_seq_are_ordered_by_nanosecond_then_closing_auction_then_price():
    def last_of(*prints):
        sent = [trade("15:15", price, seq=None, kind=kind) | {"time": time} for time, price, kind in prints]
        return {Replay(*each, heartbeat("15:16")).price("daily") for each in (sent, sent[::-1])}

    at, ns = "2024-08-05T15:14:59.000000{}+09:00", 1_722_838_499_000_000_000
    assert last_of((at.format(100), 30_010, "auction"), (at.format(200), 29_990, "AUCTION")) == {29_990}
    assert last_of((ns + 100, 30_010, "Auction"), (ns + 200, 29_990, "auction")) == {29_990}
    assert last_of((ns, 30_010, "auction"), (ns, 29_990, "closing_auction")) == {29_990}
    assert last_of((ns, 30_010, "auction"), (ns, 29_990, "auction")) == {30_010}


def test_a_price_names_no_seq_where_its_print_had_none():
    replay = Replay(trade("10:59", 29_900, seq=None), heartbeat("11:02"))
    assert replay.one("settlement_price", instrument=FUTURE).set_by.seq == -1


def bought(*sent):
    """By B-HOUSE, which begins the day short 3; and the causes of what was rejected."""
    replay = Replay(*sent, heartbeat("11:02"))
    return 3 - replay.margin("intraday", "B-HOUSE").risk // 1_000_000, [
        each.cause for each in replay.all("rejected")
    ]


ONE, TWO = fill("09:00", "B-HOUSE", 1, 30_000, seq=None), fill("10:00", "B-HOUSE", 2, 30_000, seq=None)
IN_USE = "{} is that of another fill of 'B-HOUSE' today"


@pytest.mark.parametrize(
    ("sent", "contracts", "rejected"),
    [
        ([ONE | {"seq": 1, "channel": "A"}, TWO | {"seq": 1, "channel": "B"}], 3, []),
        ([ONE | {"seq": 1, "channel": "A"}, ONE | {"seq": 1, "channel": "B"}], 2, []),
        ([ONE | {"seq": 1, "ref": "X"}, TWO | {"seq": 1, "ref": "Y"}], 3, []),
        ([ONE | {"ref": "X"}, ONE | {"seq": 9, "channel": "B", "ref": "X"}], 1, []),
        ([ONE | {"ref": 77}, ONE | {"ref": "77"}], 1, []),
        ([ONE | {"seq": 1}, ONE | {"seq": 1, "ref": "X"}], 1, []),
        ([ONE | {"seq": 1}, TWO | {"seq": 1}], 1, [IN_USE.format("seq 1")]),
        (
            [ONE | {"seq": 1, "channel": "A"}, TWO | {"seq": 1, "channel": "A"}],
            1,
            [IN_USE.format("seq 1 on 'A'")],
        ),
        (
            [ONE | {"ref": "X", "channel": "A"}, TWO | {"ref": "X", "channel": "B"}],
            1,
            [IN_USE.format("ref 'X'")],
        ),
    ],
)
def test_a_fill_is_its_ref_or_else_its_channel_and_seq_in_either_order(sent, contracts, rejected):
    assert bought(*sent * 2) == bought(*sent[::-1] * 2) == (contracts, rejected)


def test_a_fill_that_a_run_has_counted_keeps_its_identity():
    replay = Replay(TWO | {"seq": 1}, heartbeat("11:02"), ONE | {"seq": 1}, heartbeat("15:15"))
    assert (replay.margin("daily", "B-HOUSE").risk, replay.all("late")) == (1_000_000, [])
    assert (replay.one("rejected").place, '"quantity": 1' in replay.one("rejected").message) == (
        "feed.jsonl line 3",
        True,
    )


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_balances_under_one_seq_the_earlier_stands(order):
    sent = [balance("09:00", "A-HOUSE", 7, seq=1), balance("10:00", "A-HOUSE", 8, seq=1)][::order]
    replay = Replay(*sent, heartbeat("11:02"))
    assert (replay.margin("intraday").deposited, "T10:00" in replay.one("rejected").message) == (7, True)


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_balances_that_nothing_puts_in_order_the_lower_stands(order):
    sent = [balance("09:00", "A-HOUSE", yen, seq=None, ref=f"R{yen}") for yen in (7, 8)][::order]
    assert Replay(*sent, heartbeat("11:02")).margin("intraday").deposited == 7


def test_a_fill_is_still_known_after_thousands_more():
    fills = [fill("10:00", "B-HOUSE", 1, 30_000, seq=seq) for seq in range(1, 3000)]
    assert bought(*fills, fills[0] | {"quantity": 2})[1] == [IN_USE.format("seq 1")]


def test_a_rerun_keeps_the_id_that_it_had_before_it_could_include_late():
    replay = Replay(heartbeat("11:02"), command("rerun", "11:30", cutoff="intraday"))
    assert replay.one("operator_command").id == "2024-08-05:command:26dc022be92bb850:r1"
