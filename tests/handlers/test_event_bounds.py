"""No data can make an event too large for a Kafka record."""

import json
from datetime import date, datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pytest
from pydantic import BaseModel

from models.events import AnyRecord, Record, parse_record
from models.events.bounds import Bounded, Limited
from models.japan_time import JST
from models.messages import LONGEST_MESSAGE_BYTES
from tests.support.flows import INSTRUMENTS, POSITIONS, Replay, heartbeat, trade
from tests.support.markets import instrument

ESCAPED = "\x01"  # six bytes in JSON
TOO_MANY, TOO_LONG = 1200, 20_000
LARGEST = {
    int: -(2**63),
    float: -1.2345678901234567e-300,
    bool: False,
    Decimal: Decimal("-1e308"),
    date: date(2024, 8, 5),
    datetime: datetime(2024, 8, 5, 1, 2, 3, 456789, JST),
}


def worst(kind, marks=()):
    """More than any bound allows, wherever nothing limits the value on its way in."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return worst(parts[0], (*marks, *parts[1:]))
    if origin in (Union, UnionType):
        return max(
            (worst(part, marks) for part in parts if part is not NoneType), key=lambda each: len(str(each))
        )
    if origin is Literal:
        return max(parts, key=lambda each: len(str(each)))
    if kind is str:
        limit = next((mark for mark in marks if isinstance(mark, Limited)), Limited(TOO_LONG))
        return ("x" if limit.is_plain else ESCAPED) * limit.characters
    if kind == dict[str, Any]:  # an operator's command, which was one message
        return {"command": "x" * LONGEST_MESSAGE_BYTES}
    if origin is dict:
        is_closed = get_origin(parts[0]) is Literal
        keys = get_args(parts[0]) if is_closed else (f"{n}{ESCAPED * 1000}" for n in range(TOO_MANY))
        return dict.fromkeys(keys, worst(parts[1]))
    if origin in (tuple, list):
        return origin([worst(parts[0])] * TOO_MANY)
    if issubclass(kind, BaseModel):
        fields = kind.model_fields.items()
        return kind(**{name: worst(field.annotation, field.metadata) for name, field in fields})
    return LARGEST[kind]


def unbounded(event, written):
    """The fields that came through whole, or were cut with no count."""
    for name, value in written.items():
        inner = getattr(event, name, None)
        inner = inner[0] if isinstance(inner, tuple) else inner
        if isinstance(inner, BaseModel):
            yield from unbounded(inner, value[0] if isinstance(value, list) else value)
        if isinstance(value, str) and len(value) == TOO_LONG:
            yield name
        if (
            isinstance(value, list | dict)
            and len(value) > 20
            and not isinstance(getattr(event, name), BaseModel)
        ):
            is_counted = len(value) < TOO_MANY == written.get(f"{name}_count")
            yield from [name] * (not is_counted)


def subclasses(kind):
    return {each for child in kind.__subclasses__() for each in (child, *subclasses(child))}


@pytest.mark.parametrize("kind", get_args(AnyRecord), ids=lambda kind: kind.__name__)
def test_every_field_is_bounded_and_the_worst_event_is_far_below_a_records_limit(kind):
    event = worst(kind)
    assert list(unbounded(event, json.loads(event.to_json()))) == []
    assert len(event.to_json()) < 550_000
    assert parse_record(event.to_json()) == event


def test_every_published_model_is_walked():
    ours = {kind for kind in subclasses(Record) if kind.__module__.startswith("models.")}
    assert {kind for kind in ours if not kind.__subclasses__()} == set(get_args(AnyRecord))


def test_a_new_field_with_no_bound_is_found():
    class Note(BaseModel):
        text: str

    class Careless(Bounded):
        names: tuple[str, ...]
        note: Note

    event = worst(Careless)
    assert list(unbounded(event, event.model_dump(mode="json"))) == ["names", "text"]


def test_an_account_with_many_unpriced_options_names_the_first_and_counts_them_all():
    options = [f"NK225O-2409-C{30_000 + 5 * n}" for n in range(60)]
    day = Replay(
        trade("10:59", 29_000),
        heartbeat("11:03"),
        instruments=(*INSTRUMENTS, *map(instrument, options)),
        positions=(*POSITIONS, *(("B-HOUSE", name, 1) for name in options)),
    )
    cut, whole = (json.loads(day.margin("intraday", name).to_json()) for name in ("B-HOUSE", "A-HOUSE"))
    assert (list(cut["missing"]), cut["missing_count"], cut["requirement"]) == (options[:40], 60, None)
    assert [name for name in whole if name.endswith("_count")] == []
