"""The short way through intake, against the plain one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handlers.engine import Engine
from handlers.intake import router
from handlers.intake.flattening import add_row
from handlers.intake.quick_prints import QuickQuote, QuickTrade, quick_print
from handlers.intake.records import Line
from handlers.intake.source import Source
from handlers.rows import Rows
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from models.japan_time import to_us
from models.parsing import parse_message

HEAD = {"time": '"2024-08-05T09:00:00.250+09:00"', "instrument": '"F"', "seq": "7"}
TRADE = {"type": '"trade"', **HEAD, "price": "145.1", "quantity": "3", "kind": '"closing_auction"'}
QUOTE = {"type": '"quote"', **HEAD, "bid": "0", "ask": '"31458.42"'}
EXCHANGES = {name: value for name, value in TRADE.items() if name != "seq"} | {
    "channel": '"A"',
    "ref": '"T1"',
    "venue": "7",
}
ODD_VALUES = [
    *[
        "null",
        "true",
        "[]",
        "{}",
        '""',
        "NaN",
        "Infinity",
        "1e400",
        "-1",
        "0",
        "-0",
        "-0.0",
        "1.0",
        "1E2",
        "01",
    ],
    *["1e-8", "9e-9", "0.000000015", "0.000000025", "1.000000005", "9999999.99999999", "10000000.00000001"],
    *["100000001", "10000000001", "9223372036854775807", "9223372036854775808", "0.1000000000000000055511"],
    *['"0"', '"0.00"', '"007"', '"1_0"', '"1e2"', '" 1"', '"1\\n"', '"１"', '"NaN"', '"-1"', '"0.000000001"'],
    *[
        '"trade"',
        '"quote"',
        '"\\u0046"',
        '"\\ud800"',
        '"strategy"',
        "1722816000",
        "1722816000123",
        "1722816000123456",
        "1722816000123456789",
        '"金"',
        "[" * 300 + "]" * 300,
    ],
    *[
        f'"2024-{moment}"'
        for moment in (
            *("08-05T09:00:00", "08-05T09:00:00Z", "08-05T09:00:00z", "08-05 09:00:00Z", "08-05T09:00Z"),
            *(
                "08-05T24:00:00Z",
                "08-05T23:59:60Z",
                "02-30T09:00:00Z",
                "08-05T09:00:00.Z",
                "08-05T09:00:00Z\\n",
            ),
            *("08-05T09:00:00.999999999Z", "08-05T09:00:00.0000005Z", "08-05T09:00:00,5Z", "08-05T09:60:00Z"),
            *("08-05T09:00:00.1234567891Z", "08-05T09:00:00.123456.1Z", "08-05T09:00:00.123456789+09:00"),
            *("08-05T09:00:00+0900", "08-05T09:00:00-00:00", "08-05T09:00:00+09:60", "08-05T09:00:00+24:00"),
        )
    ],
]


def written(fields):
    return ("{" + ",".join(f'"{name}":{value}' for name, value in fields) + "}").encode()


def is_taken_alike(line):
    """False if the short way leaves it. Fails if it takes what pydantic refuses, or reads it otherwise."""
    taken = quick_print(line)
    if taken is None:
        return False
    quick, plain, message = Rows(), Rows(), parse_message(line)
    taken[0].add_to(quick, taken[1], 0)
    add_row(plain, message, to_us(message.time), 0, Line(Source("file", "file"), 1, 1, line, None))
    assert quick == plain, line
    return True


@pytest.mark.parametrize("fields", [TRADE, QUOTE, EXCHANGES])
def test_an_odd_missing_repeated_or_unknown_field_is_read_alike_or_left(fields):
    assert is_taken_alike(written(fields.items()))
    for name in (*fields, "venue", "channel", "ref"):
        is_taken_alike(written(field for field in fields.items() if field[0] != name))
        for value in ODD_VALUES:
            is_taken_alike(written((fields | {name: value}).items()))
            is_taken_alike(written([*fields.items(), (name, value)]))
            is_taken_alike(written([(name, value), *fields.items()]))


@pytest.mark.parametrize("fields", [TRADE, QUOTE, EXCHANGES])
def test_a_damaged_line_is_read_alike_or_left(fields):
    line = written(fields.items())
    assert not is_taken_alike(line + b" " * 70_000)
    for place in range(len(line) + 1):
        for damage in (b"", *(bytes([byte]) for byte in b'\x00\x0b\x0c\xff\n\t "\\,.-+e0T}')):
            is_taken_alike(line[:place] + damage + line[place:])
            is_taken_alike(line[:place] + damage + line[place + 1 :])


@settings(max_examples=300)
@given(st.integers(1, 10**15 - 1), st.floats(1e-8, 1e7))
def test_a_price_keeps_every_unit(units, any_float):
    exact = f"{units // 10**8}.{units % 10**8:08}"
    for price in (exact, f'"{exact}"', repr(any_float)):
        assert is_taken_alike(written((TRADE | {"price": price}).items()))


def test_a_day_gives_the_same_events_without_the_short_way(monkeypatch):
    day = simulate_day(Plan(accounts=30, instruments=30, prints=2000, all_products=True))

    def events():
        engine = Engine(shards=2)
        return [*engine.open_day(day.start), *engine.feed(day.messages())]

    quickly = events()
    assert sum(quick_print(line) is not None for line in day.messages()) >= 2000
    monkeypatch.setattr(router, "quick_print", lambda line: None)
    assert events() == quickly


def test_a_quick_print_takes_its_released_fields_in_order():
    time = "2024-08-05T09:00:00.250+09:00"
    assert quick_print(written(TRADE.items()))[0] == QuickTrade(time, "F", 7, 145.1, 3, "closing_auction")
    assert quick_print(written(QUOTE.items()))[0] == QuickQuote(time, "F", 7, 0, "31458.42")
