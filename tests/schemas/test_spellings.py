"""A gateway that checks its messages against the schemas hears what the service would say."""

import json

import pytest
from jsonschema import Draft202012Validator

from marginwatch.schemas.asyncapi import asyncapi_document, json_schemas
from models.errors import InputError
from models.parsing import parse_message
from tests.support.flows import FUTURE, balance, command, fill, heartbeat, message, quote, tick, trade

VALIDATORS = {name: Draft202012Validator(schema) for name, schema in json_schemas().items()}
TRADE, FILL = trade("10:00", 29_500, seq=1), fill("10:00", "A-HOUSE", 1, 29_500)
BALANCE = balance("10:00", "A-HOUSE", 5)
HOLDING = {"asset": 7203, "quantity": "1e3", "classification": "HOUSE"}
MESSAGES = [
    TRADE,
    TRADE | {"type": "spread_trade", "far": "NK225F-2412"},
    message("trade_cancel", "10:00", instrument=FUTURE, cancels=1),
    quote("10:00", 1, 2),
    tick("10:00", 29_500),
    FILL | {"seq": 1},
    FILL | {"ref": "F1"},
    FILL | {"type": "fill_cancel", "cancels": "F1"},
    BALANCE | {"seq": 1},
    BALANCE | {"ref": 1, "deposited": None, "holdings": [HOLDING]},
    heartbeat("10:00"),
    command("rerun", "10:00", cutoff="daily"),
    command("override_price", "10:00", instrument=FUTURE, price=1),
    command("override_index", "10:00", index="NK225", value=1),
    command("set_add_on", "10:00", account="A-HOUSE", amount=1),
    command("change_parameter", "10:00", group="NK225", parameter="price_scan_range", value=1),
    command("declare_emergency", "10:00"),
]
A_PERSONS_WORDS = ("who", "why", "approved_by", "group")
VALUES = [
    *(None, "", True, False, 0, 1, 7, -7, 7.0, 7.5, [], {"own": 1}, "x", "x" * 200),
    *("7", " 7 ", "+7", "007", "7.0", "7.", ".5", "-7", "7e2", "Y", "n", "TRUE", "Closing_Auction", "SELL"),
    *(1_722_837_600, 1_722_837_600.5, 1_722_837_600_123_456_789, "1722837600123"),
    *("2024-08-05 15:00:00+0900", "20240805T060000z", "2024-08-05T15:00+09:00", "2024-08-05T15:00:00,5 +09"),
]


def is_accepted(sent):
    try:
        return bool(parse_message(json.dumps(sent).encode()))
    except InputError:
        return False


@pytest.mark.parametrize("plain", MESSAGES, ids=lambda plain: plain["type"])
def test_whatever_the_service_accepts_fits_the_schema(plain):
    validator = VALIDATORS[plain["type"]]
    Draft202012Validator.check_schema(validator.schema)
    assert is_accepted(plain)
    fields = validator.schema["properties"].keys() - {"trading_day", *A_PERSONS_WORDS}
    spellings = [plain | {field: value} for field in sorted(fields) for value in VALUES]
    spellings += [plain | {field: value.upper()} for field, value in plain.items() if isinstance(value, str)]
    spellings += [plain | {"channel": "A", "venue": "OSE"}, plain | {"channel": 2}]
    assert [sent for sent in spellings if is_accepted(sent) and not validator.is_valid(sent)] == []


@pytest.mark.parametrize(
    "sent",
    [
        FILL,
        FILL | {"seq": None, "ref": ""},
        FILL | {"seq": "", "ref": {"own": 1}},
        FILL | {"seq": 1, "side": "short"},
        FILL | {"type": "fill_cancel"},
        BALANCE,
        BALANCE | {"seq": 1, "deposited": None},
        TRADE | {"quantity": "many"},
        TRADE | {"quantity": 1.5},
        TRADE | {"price": -1},
        TRADE | {"time": True},
        TRADE | {"time": "2024-08-05 15:00:00"},
        TRADE | {"kind": "auctions"},
        command("rerun", "10:00", cutoff="daily", include_lates=True),
    ],
    ids=range(14),
)
def test_what_lacks_an_identity_or_is_malformed_fits_neither(sent):
    assert (is_accepted(sent), VALIDATORS[sent["type"]].is_valid(sent)) == (False, False)


def test_a_cancel_goes_by_the_topic_and_key_of_what_it_cancels():
    document = asyncapi_document("1")
    for cancel, cancelled, topic in [
        ("trade_cancel", "trade", "trades"),
        ("fill_cancel", "fill", "accounts"),
    ]:
        assert cancel in document["channels"][topic]["messages"]
        described = document["components"]["messages"]
        assert described[cancel]["bindings"] == described[cancelled]["bindings"]


def test_a_respelt_print_keeps_its_channel_beside_a_field_called_why():
    sent = TRADE | {"kind": "AUCTION", "channel": "A", "why": "the gateway's own"}
    assert parse_message(json.dumps(sent).encode()).channel == "A"
