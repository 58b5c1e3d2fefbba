import json
from datetime import time
from decimal import Decimal

import pytest

from models.errors import InputError
from models.japan_time import at_us, to_us
from models.messages import LONGEST_MESSAGE_BYTES
from models.parsing import parse_message
from tests.support.markets import DAY

TRADE = {
    "type": "trade",
    "time": "2024-08-05T15:00:00+09:00",
    "instrument": "JGB10F-2409",
    "seq": 1,
    "price": 145.1,
    "quantity": 1,
}
FILL = {"type": "fill", "participant": "A", "account": "A-HOUSE", "side": "buy"}


def line(**changes):
    return json.dumps(
        {name: value for name, value in (TRADE | changes).items() if value is not None}
    ).encode()


@pytest.mark.parametrize("price", [145.1, "145.1", "145.10"])
def test_a_price_is_exact_whether_a_number_or_text(price):
    assert parse_message(line(price=price)).price == Decimal("145.1")


@pytest.mark.parametrize("written", ["2024-08-05T06:00:00Z", "2024-08-04T23:00:00-07:00"])
def test_any_offset_names_the_same_instant(written):
    assert to_us(parse_message(line(time=written)).time) == at_us(DAY, time(15))


def test_a_byte_order_mark_and_unknown_fields_are_ignored():
    assert parse_message(b"\xef\xbb\xbf" + line(venue="OSE")) == parse_message(line())


@pytest.mark.parametrize(
    ("field", "allowed", "refused"),
    [
        ("price", "0.00000001", 0),
        ("price", 10**10, "10000000000.01"),
        ("price", 1, "NaN"),
        ("price", 1, True),
        ("quantity", 1, 0),
        ("quantity", 10**8, 10**8 + 1),
        ("quantity", 1, 1.5),
        ("seq", 0, -1),
        ("seq", 2**63 - 1, 2**63),
        ("instrument", "x" * 128, "x" * 129),
        ("instrument", "金", ""),
        ("kind", "off_exchange", "block"),
        ("time", TRADE["time"], "2024-08-05T15:00:00"),
        ("time", 1_722_837_600, -1),
        ("time", "1970-01-01T00:00:00Z", "0001-01-01T00:00:00+09:00"),
        ("time", "2204-08-05T15:00:00Z", "9999-12-31T23:59:59Z"),
        ("type", "trade", "print"),
        ("type", "trade", None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_value_beyond_its_limit_is_refused_by_the_name_of_its_field(field, allowed, refused):
    assert parse_message(line(**{field: allowed})).type == "trade"
    with pytest.raises(InputError, match=f"^{field}: "):
        parse_message(line(**{field: refused}))


def test_only_a_spread_may_be_negative_and_only_a_quote_one_sided():
    assert parse_message(line(type="spread_trade", far="JGB10F-2412", price=-0.1)).price == Decimal("-0.1")
    assert parse_message(line(type="quote", bid=145)).ask is None


@pytest.mark.parametrize(
    "fields",
    [{}, {"type": "quote", "bid": 145}, {"type": "index", "index": "NK225", "value": 1}],
    ids=["trade", "quote", "index"],
)
def test_a_print_needs_no_seq(fields):
    assert parse_message(line(seq=None, **fields)).seq is None


@pytest.mark.parametrize(
    "fields", [FILL, FILL | {"type": "collateral", "deposited": 0}], ids=["fill", "balance"]
)
def test_a_fill_or_balance_needs_a_seq_or_a_ref(fields):
    assert parse_message(line(**fields, seq=0)).seq == 0
    assert parse_message(line(**fields, seq=None, ref="F1")).ref == "F1"
    with pytest.raises(InputError, match="seq or ref is required"):
        parse_message(line(**fields, seq=None))


@pytest.mark.parametrize(
    "fields", [{"type": "trade_cancel"}, FILL | {"type": "fill_cancel"}], ids=["trade", "fill"]
)
def test_a_cancel_names_a_seq_or_a_ref_and_needs_no_seq_of_its_own(fields):
    assert [parse_message(line(**fields, seq=None, cancels=named)).cancels for named in (0, "T1")] == [
        0,
        "T1",
    ]
    for named in (None, "", [1]):
        with pytest.raises(InputError, match=r"^cancels"):
            parse_message(line(**fields, cancels=named))


def test_a_fills_cancel_repeats_its_terms():
    with pytest.raises(InputError, match=r"^side: Field required"):
        parse_message(line(**FILL | {"type": "fill_cancel", "side": None}, cancels=1))


def test_a_message_is_written_without_the_identity_that_it_lacks():
    assert {"seq", "ref", "channel"}.isdisjoint(json.loads(parse_message(line(seq=None)).model_dump_json()))


def test_a_message_has_a_greatest_length():
    assert parse_message(line().ljust(LONGEST_MESSAGE_BYTES)).seq == 1
    with pytest.raises(InputError, match="longer than 65,536 bytes"):
        parse_message(line().ljust(LONGEST_MESSAGE_BYTES + 1))


@pytest.mark.parametrize("text", [b"", b"[]", b"\xff", line()[:-1], b"[" * 9_000], ids=range(5))
def test_what_is_not_a_json_object_is_refused(text):
    with pytest.raises(InputError, match=r"Invalid JSON|should be an object"):
        parse_message(text)
