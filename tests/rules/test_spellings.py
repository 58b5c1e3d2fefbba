"""A message means the same however a gateway spells it."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from models.errors import InputError
from models.parsing import parse_message
from models.spellings import nanoseconds_of
from tests.support.flows import balance, command, fill, heartbeat, quote, tick, trade

SECONDS = 1_722_837_600  # 19,940 days and 6 hours after 1970 began: 15:00 on 2024-08-05 in Japan
TRADE, FILL = trade("15:00", 29_500, seq=7), fill("15:00", "A-HOUSE", 2, 29_500, seq=7)


def parsed(message, **changes):
    return parse_message(json.dumps(message | changes).encode())


def with_time(written):
    """`written` is JSON, so that no float comes between it and the reader."""
    return json.dumps(TRADE | {"time": "@"}).replace('"@"', written).encode()


@pytest.mark.parametrize(
    ("written", "microsecond", "nanosecond"),
    [
        (f"{SECONDS}", 0, 0),
        (f"{SECONDS}.25", 250_000, 0),
        (f"{SECONDS}.123456789", 123_456, 789),
        (f"{SECONDS}123", 123_000, 0),
        (f"{SECONDS}123456", 123_456, 0),
        (f"{SECONDS}123456789", 123_456, 789),
        (f'"{SECONDS}999999999"', 999_999, 999),
        ("1.7228376e9", 0, 0),
        ('"2024-08-05 15:00:00+09:00"', 0, 0),
        ('"2024-08-05T15:00:00+0900"', 0, 0),
        ('"2024-08-05 15:00:00 +0900"', 0, 0),
        ('"2024-08-05 15:00:00.5 +0900"', 500_000, 0),
        ('"2024-08-05T15:00:00+09"', 0, 0),
        ('"20240805T060000z"', 0, 0),
        ('"2024-08-05T15:00:00.9999997+09:00"', 999_999, 700),
    ],
)
def test_a_time_is_iso_or_a_count_since_1970_and_is_never_rounded_up(written, microsecond, nanosecond):
    assert parse_message(with_time(written)).time == datetime(2024, 8, 5, 6, 0, 0, microsecond, UTC)
    assert nanoseconds_of(with_time(written)) == nanosecond


@pytest.mark.parametrize(
    "written",
    ['"2024-08-05 15:00:00"', '"15:00:00+09:00"', '"2024-08-05"', "-1", "1e30", "true", "null", '""'],
)
def test_a_time_that_names_no_instant_is_refused(written):
    with pytest.raises(InputError, match=r"^time: "):
        parse_message(with_time(written))


@pytest.mark.parametrize(
    ("message", "spelt"),
    [
        (TRADE, {"seq": "7", "quantity": "1", "price": "29500"}),
        (TRADE, {"seq": "007", "quantity": 1.0}),
        (TRADE, {"type": "TRADE", "kind": " Auction"}),
        (TRADE, {"kind": None, "ref": "", "channel": None}),
        (TRADE, {"ref": {"venue": "OSE"}, "channel": ["own"]}),
        (TRADE | {"channel": "2", "ref": "90"}, {"channel": 2, "ref": 90}),
        (FILL, {"side": "BUY", "type": "Fill"}),
        (FILL | {"account": "1023"}, {"account": 1023}),
        (quote("15:00", None, 29_510), {"bid": "", "seq": ""}),
        (tick("15:00", 29_500, final=True), {"final": "Y"}),
        (tick("15:00", 29_500), {"final": 0}),
        (balance("15:00", "A-HOUSE", 5_000_000, seq=1), {"deposited": "5000000.00"}),
        (heartbeat("15:00"), {"seq": "gateway-1"}),
        (command("rerun", "15:00", cutoff="daily"), {"cutoff": "DAILY", "channel": "desk"}),
        (command("rerun", "15:00", cutoff="daily", include_late=True), {"include_late": "true"}),
    ],
    ids=lambda value: ",".join(value)[:30],
)
def test_another_spelling_is_the_same_message(message, spelt):
    assert parsed(message, **spelt) == parsed(message)


def test_a_price_keeps_every_digit_when_another_field_is_respelt():
    line = json.dumps(TRADE | {"type": "TRADE"}).replace("29500", "1234567890.12345678").encode()
    assert parse_message(line).price == Decimal("1234567890.12345678")


def test_names_keep_their_case():
    message = parsed(FILL, side="BUY", account="a-House", channel="Line", ref="X1")
    assert (message.account, message.channel, message.ref) == ("a-House", "Line", "X1")


@pytest.mark.parametrize(
    ("field", "value"),
    [("quantity", "1.5"), ("quantity", "1,000"), ("quantity", True), ("seq", "seven"), ("side", "B")],
)
def test_what_would_need_a_guess_is_refused_by_the_name_of_its_field(field, value):
    with pytest.raises(InputError, match=f"^{field}: "):
        parsed(FILL, **{field: value})


def test_long_refs_that_differ_only_at_the_end_stay_apart_and_can_be_cancelled():
    one, other = "x" * 200 + "1", "x" * 200 + "2"
    assert parsed(FILL, ref=one).ref != parsed(FILL, ref=other).ref
    assert parsed(FILL, type="fill_cancel", cancels=one).cancels == parsed(FILL, ref=one).ref


def test_a_command_still_refuses_a_field_that_it_does_not_know():
    with pytest.raises(InputError, match="include_lates"):
        parsed(command("rerun", "15:00", cutoff="DAILY", include_lates=True))
