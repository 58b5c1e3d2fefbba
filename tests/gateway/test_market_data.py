"""Snapshots and increments, as trades, quotes and index ticks."""

from random import Random

import pytest

from tests.gateway.translating import Translating, brief, cause_of, opened_small_day
from tests.gateway.wire import increment, snapshot, stamped

ELEVEN = b'{"type":"heartbeat","time":"2024-08-05T11:03:00+09:00"}'


def trade(price=33180, time="10:00:00", more="", size=1, what="55=NF9"):
    return f"279=0|269=2|{what}|270={price}|271={size}|{stamped(time)}{more}"


def last(price, time=None, size=1):
    return f"269=2|270={price}|271={size}" + (f"|{stamped(time)}" if time else "")


def tops(messages):
    return brief(messages, "bid", "ask")


def price_at_eleven(line):
    events = list(opened_small_day().feed([*line.lines, ELEVEN]))
    assert not [each for each in events if each.type in ("rejected", "late")]
    assert not [
        each for each in events if each.type == "alert" and each.kind.startswith(("seq", "unmatched"))
    ]
    return next(
        str(each.price) for each in events if each.type == "settlement_price" and each.instrument == "NF9"
    )


def test_a_trade_entry_is_a_trade_under_its_id_at_its_own_time():
    (given,) = Translating().take(increment(trade(time="09:59:58.250", more="|278=T1", size=3)))

    assert given == {
        "type": "trade",
        "time": "09:59:58.250",
        "channel": "line",
        "ref": "T1",
        "instrument": "NF9",
        "price": "33180",
        "quantity": 3,
        "kind": "auction",
    }


@pytest.mark.parametrize(
    ("stamp", "sent", "time"),
    [
        ("|273=23:59:59.900", "09:00:00.100", "08:59:59.900"),  # UTC's date has changed between the two
        ("|273=00:00:00.100", "08:59:59.900", "09:00:00.100"),
        ("|272=20240805|273=00:59:58.123456789", "10:00:00", "09:59:58.123456"),
        ("|60=20240805-00:59:58", "10:00:00", "09:59:58"),
        ("", "10:00:00", "10:00:00"),
    ],
)
def test_an_entry_with_no_date_takes_the_nearest_and_one_with_no_time_that_of_its_sending(stamp, sent, time):
    line = Translating()

    assert brief(line.take(increment(f"279=0|269=2|55=NF9|270=1|271=1{stamp}"), sent=sent), "time") == [
        (time,)
    ]
    assert abs(int(line.lines[0].split(b'"time":')[1][:10]) - 1_722_816_000) < 7200  # 09:00 on that day


@pytest.mark.parametrize(
    ("more", "kind"),
    [
        ("|625=4", "closing_auction"),
        ("|625=3|828=0", "auction"),
        ("|828=1", "off_exchange"),
        ("|625=4|1024=1", "off_exchange"),
        ("|277=U W", "off_exchange"),
        ("|277=AA", "strategy"),
        ("|277=1", "auction"),
    ],
)
def test_closing_auctions_and_trades_off_the_book_are_told_apart(more, kind):
    assert brief(Translating().take(increment(trade(more=more))), "kind") == [(kind,)]


def test_a_counterpartys_own_tags_can_tell_them_apart():
    line = Translating(trade_kinds={"closing_auction": ["336=CLOSE"], "off_exchange": ["9001=J"]})

    given = line.take(increment(trade(more="|336=CLOSE"), trade(more="|9001=J"), trade(more="|625=4")))

    assert brief(given, "kind") == [("closing_auction",), ("off_exchange",), ("auction",)]


def test_a_contracts_closing_price_is_its_closing_auction_where_the_session_says_so():
    closes = (
        "55=NF9|270=31380|271=900",
        "55=NF12|270=31200",
        "55=NP9|270=400|271=5|286=4",
        "55=NK225|270=31458.42",
    )
    line = Translating(trade_kinds={"closing_auction": ["269=5"]})

    given = line.take(increment(*(f"279=0|269=5|{close}" for close in closes)))

    assert brief(given, "instrument", "kind", "final") == [
        ("NF9", "closing_auction", None),
        (None, None, True),
    ]


def test_of_trades_in_one_instant_the_last_sent_is_the_last_even_across_a_restart():
    line = Translating()
    line.take(increment(trade(35020, "10:59:00"), trade(35010, "10:59:00")), sent="10:59:00")
    later = line.restarted()
    later.take(increment(trade(35000, "10:59:00")), sent="10:59:00")
    line.lines += later.lines

    assert price_at_eleven(line) == "35000"


@pytest.mark.parametrize(
    "deletion",
    ["279=2|269=2|278=T2|55=NF9", "279=2|278=T2", "279=2|278=T2|55=NF9", trade(more="|278=T2|277=0")],
)
def test_a_deleted_trade_gives_way_to_the_one_before(deletion):
    line = Translating()
    line.take(increment(trade(35010, "10:58:00", "|278=T1"), trade(35000, "10:59:00", "|278=T2")))

    assert brief(line.take(increment(deletion), sent="10:59:30"), "type", "cancels", "time") == [
        ("trade_cancel", "T2", "10:59:30")
    ]
    assert price_at_eleven(line) == "35010"


def test_a_corrected_trade_keeps_its_place_in_time_and_can_be_deleted_in_its_turn():
    line = Translating()
    line.take(increment(trade(35020, "10:57:00", "|278=T1"), trade(35010, "10:58:00", "|278=T2")))

    line.take(increment(f"279=1|269=2|278=T1|270=35100|{stamped('10:59:00')}"), sent="10:59:00")
    assert price_at_eleven(line) == "35010"
    line.take(increment("279=2|278=T2"), sent="10:59:10")
    assert price_at_eleven(line) == "35100"
    assert brief(line.take(increment("279=2|278=T1"), sent="10:59:20"), "cancels") == [("T1#2",)]


def test_an_instrument_with_outsized_fields_is_rejected_and_not_remembered():
    assert "over 600 characters" in cause_of(
        Translating().take(increment(trade(what="55=NF9|461=" + "F" * 9000)))
    )


def test_a_deleted_trade_with_no_id_is_rejected():
    assert "MDEntryID (278) is missing" in cause_of(Translating().take(increment("279=2|269=2|55=NF9|270=1")))


def test_a_last_trade_that_each_snapshot_repeats_counts_once():
    line, first, second = Translating(), last(33180, "09:50:00"), last(33170, "09:55:00")

    given = line.take(
        *(snapshot("55=NF9", *each) for each in ([first], [first], [second, first], [second, second]))
    )

    assert brief(given, "price", "time") == [
        ("33180", "09:50:00"),
        ("33170", "09:55:00"),
        ("33170", "09:55:00"),
    ]


def test_a_snapshot_does_not_repeat_a_trade_that_came_as_an_increment():
    line = Translating()
    line.take(increment(trade(33180, "09:50:00")))

    assert line.take(snapshot("55=NF9", last(33180, "09:50:00"))) == []


def test_an_undated_last_trade_counts_only_when_it_changes():
    line = Translating()

    assert line.take(snapshot("55=NF9", last(33180)), snapshot("55=NF9", last(33180))) == []
    assert brief(line.take(snapshot("55=NF9", last(33170)), sent="10:01:00"), "price", "time") == [
        ("33170", "10:01:00")
    ]


@pytest.mark.parametrize(("near_side", "far_side", "price"), [(1, 2, "160"), (2, 1, "-160")])
def test_a_calendar_spread_is_priced_near_less_far_whichever_month_it_buys(near_side, far_side, price):
    legs = f"55=NF9|167=MLEG|555=2|600=NF12|624={far_side}|600=225|610=202409|624={near_side}"

    given = Translating().take(increment(trade(160, what=legs), f"279=0|269=0|{legs}|270=150|271=1"))

    assert brief(given, "type", "instrument", "far", "price") == [("spread_trade", "NF9", "NF12", price)]


def test_a_strategy_under_its_first_legs_symbol_is_never_taken_for_that_leg():
    strategy = "55=225|167=MLEG|200=202409"

    assert Translating().take(increment(trade(160, what=strategy), "279=0|269=0|270=150|271=1")) == []


def test_an_index_gives_ticks_a_close_and_a_special_quotation():
    entries = ("269=3|270=33204.5", "269=5|270=31458.42", "269=6|286=2|270=35661.68")

    given = Translating().take(increment(*(f"279=0|{entry}|55=NK225" for entry in entries)))

    assert brief(given, "index", "value", "final", "special_quotation") == [
        ("NK225", "33204.5", None, None),
        ("NK225", "31458.42", True, None),
        ("NK225", "35661.68", None, True),
    ]


@pytest.mark.parametrize(
    "message",
    [
        snapshot("55=NK225", "269=5|270=35909.7"),
        increment("279=0|269=5|55=NK225|270=35909.7|286=4"),
        increment("279=0|269=5|55=NF9|270=35850", "279=0|269=6|270=35850", "279=0|269=7|270=36000"),
    ],
)
def test_yesterdays_close_and_a_contracts_statistics_are_no_prints(message):
    assert Translating().take(message) == []


def test_a_securitys_trades_are_the_ticks_of_its_options_underlying():
    entries = (
        trade(2450, what="55=7203"),
        "279=0|269=0|270=2449|271=100",
        trade(2232, more="|625=4", what="55=7203"),
    )

    assert brief(Translating().take(increment(*entries)), "index", "value", "final") == [
        ("SEC-7203", "2450", False),
        ("SEC-7203", "2232", True),
    ]


def test_a_snapshot_gives_its_best_prices_in_whatever_order_its_levels_come():
    levels = (
        "269=0|270=9990",
        "269=1|270=10020",
        "269=0|270=10000",
        "269=1|270=10010",
        "269=0|270=10005|271=0",
    )
    others = ("269=0|270=10008|276=I", "269=1|271=5", "269=1|270=10001|1024=1")

    assert tops(Translating().take(snapshot("55=NF9", *levels, *others))) == [("10000", "10010")]


def test_only_a_change_at_the_top_is_a_quote_and_a_message_gives_one():
    line = Translating()
    line.take(snapshot("55=NF9", "269=0|270=100|271=1", "269=0|270=90|271=1", "269=1|270=110|271=1"))

    assert line.take(increment("279=1|269=0|55=NF9|270=90|271=9")) == []
    assert tops(line.take(increment("279=1|269=0|55=NF9|270=100|271=9"))) == [("100", "110")]
    crossing = "279=0|269=0|55=NF9|270=120|271=1", "279=2|269=1|270=110", "279=0|269=1|270=130|271=1"
    assert tops(line.take(increment(*crossing))) == [("120", "130")]
    assert tops(line.take(increment("279=0|269=J|55=NF9"))) == [(None, None)]


def test_one_book_serves_a_snapshot_and_increments_that_spell_its_instrument_differently():
    line = Translating()
    line.take(snapshot("55=NF9|48=169090018", "269=0|270=100|271=1", "269=0|270=90|271=1"))

    assert tops(line.take(increment("279=2|269=0|278=B7|48=169090018|270=100"))) == [("90", None)]


def test_an_entry_may_name_only_what_differs_from_the_one_before():
    entries = "279=0|269=0|55=225|200=202409|202=33000|201=0|270=400", "279=0|269=0|201=1|270=3200"

    assert brief(Translating().take(increment(*entries)), "instrument", "bid") == [
        ("NP9", "400"),
        ("NC9", "3200"),
    ]


def test_ids_that_every_book_uses_are_taken_for_the_book_in_hand():
    line = Translating()
    line.take(*(increment(f"279=0|269=0|278=1|55={name}|270=100|271=1") for name in ("NF9", "NF12")))

    given = line.take(increment("279=0|269=1|278=2|55=NF9|270=110|271=1", "279=1|269=0|278=1|270=105"))

    assert brief(given, "instrument", "bid") == [("NF9", "105")]


def test_a_top_of_book_feed_replaces_its_price():
    line = Translating(depth=1)
    line.take(increment("279=0|269=0|55=NF9|270=100|271=1"))

    assert tops(line.take(increment("279=0|269=0|55=NF9|270=90|271=1", "279=2|269=0|270=100"))) == [
        ("90", None)
    ]


def test_a_snapshot_of_a_trade_alone_leaves_the_book():
    line = Translating()
    line.take(snapshot("55=NF9", "269=0|270=100|271=1"), snapshot("55=NF9", last(100, "10:00:00")))

    assert tops(line.take(increment("279=0|269=1|55=NF9|270=110|271=1"))) == [("100", "110")]


def test_several_levels_can_be_deleted_at_once():
    line = Translating()
    line.take(snapshot("55=NF9", *(f"269=0|270={100 - n}|1023={n + 1}" for n in range(5))))

    assert tops(line.take(increment("279=4|269=0|55=NF9|1023=4", "279=3|269=0|1023=2"))) == [("98", None)]
    assert tops(line.take(increment("279=2|269=0|55=NF9|1023=1"))) == [(None, None)]


@pytest.mark.parametrize(
    "lose",
    [
        lambda line: line.translator.note_gap_fill(),
        lambda line: line.take(increment("279=0|269=0|55=NF9|270=80|1023=5")),
        lambda line: line.take(increment("279=2|269=0|55=NF9|270=95|1023=1")),
        lambda line: line.take(increment("279=1|269=0|55=NF9|270=95")),
        lambda line: line.take(increment("279=0|269=0|55=NF9|270=1O5")),
        lambda line: line.take("35=X|268=2|279=2|269=0|55=NF9|270=100"),
    ],
)
def test_a_book_that_may_have_missed_an_update_gives_no_quote_until_its_snapshot(lose):
    line = Translating()
    line.take(snapshot("55=NF9", "269=0|270=100|271=1"))

    lose(line)
    line = line.restarted()

    assert "waits for a snapshot" in cause_of(line.take(*[increment("279=0|269=1|55=NF9|270=110|271=1")] * 2))
    assert line.translator.take_wish_for_snapshots()
    line.take(snapshot("55=NF9", "269=0|270=70|271=1"))
    assert tops(line.take(increment("279=0|269=1|55=NF9|270=110|271=1"))) == [("70", "110")]


def test_a_gap_fill_leaves_the_books_where_market_data_is_resent():
    line = Translating(resends_market_data=True)
    line.take(snapshot("55=NF9", "269=0|270=100|271=1"))

    line.translator.note_gap_fill()

    assert tops(line.take(increment("279=0|269=1|55=NF9|270=110|271=1"))) == [("100", "110")]


def by_order(before, after, kind):
    gone = [f"279=2|278={order}" for order in before.keys() - after.keys()]
    return gone + [
        f"279={int(order in before)}|269={kind}|278={order}|55=NF9|270={price}|271=1"
        for order, price in after.items()
        if before.get(order) != price
    ]


def by_price(before, after, kind):
    old, new = set(before.values()), set(after.values())
    return [
        f"279={action}|269={kind}|55=NF9|270={price}|271=1"
        for action, prices in ((0, new - old), (2, old - new))
        for price in prices
    ]


def by_level(before, after, kind):
    """The best three. A level that a new one pushes out of sight is not deleted."""
    seen, wanted = (sorted(set(each.values()), reverse=kind == 0) for each in (before, after))
    seen, entries = seen[:3], []
    for price in [price for price in seen if price not in wanted]:
        entries.append(f"279=2|269={kind}|55=NF9|1023={seen.index(price) + 1}")
        seen.remove(price)
    for place, price in enumerate(wanted[:3]):
        if price not in seen:
            entries.append(f"279=0|269={kind}|55=NF9|270={price}|271=1|1023={place + 1}")
            seen = [*seen[:place], price, *seen[place:]][:3]
    return entries


@pytest.mark.parametrize(("entries_of", "depth"), [(by_order, 0), (by_price, 0), (by_level, 3)])
def test_the_last_quote_is_always_the_best_of_the_orders_that_stand(entries_of, depth):
    random, line, orders, quote = Random(7), Translating(depth=depth), [{}, {}], (None, None)
    for step in range(1500):
        kind = random.randrange(2)
        before, after = orders[kind], dict(orders[kind])
        price = 1000 + random.randint(1, 12) * (10 if kind else -10)
        if after and random.random() < len(after) / 10:
            del after[random.choice(list(after))]
        else:
            after[random.choice(list(after)) if after and step % 5 == 0 else f"O{step}"] = price
        orders[kind] = after
        line = line.restarted(depth=depth) if step % 300 == 0 else line

        if entries := entries_of(before, after, kind):
            quote = [quote, *tops(line.take(increment(*entries)))][-1]

        bid, ask = max(orders[0].values(), default=None), min(orders[1].values(), default=None)
        assert quote == (bid and str(bid), ask and str(ask))
