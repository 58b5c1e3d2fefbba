"""What every event has."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from itertools import repeat
from typing import Annotated, ClassVar, Literal
from urllib.parse import quote

from pydantic import AfterValidator, ConfigDict, Field, PlainSerializer

from models.events.bounds import Bounded, Id
from models.japan_time import JST
from models.prices import plain

PriceText = Annotated[Decimal, PlainSerializer(plain, return_type=str, when_used="json")]
JapanTime = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(JST))]

_is_plain = re.compile(r"[A-Za-z0-9_-]*").fullmatch


def event_id(trading_day: date, kind: str, *about: str, revision: int = 1) -> str:
    """The same subject always gives the same id. Names are escaped, so an id is safe in a header or key."""
    return ":".join((trading_day.isoformat(), kind, *map(_escaped, about), f"r{revision}"))


def event_ids(trading_day: date, kind: str, *about: str | list[str], revision: int = 1) -> list[str]:
    """One for each row of the lists among `about`."""
    columns = [repeat(_escaped(part)) if isinstance(part, str) else _all_escaped(part) for part in about]
    parts = zip(repeat(f"{trading_day.isoformat()}:{kind}"), *columns, repeat(f"r{revision}"))
    return list(map(":".join, parts))


def _escaped(name: str) -> str:
    return name if _is_plain(name) else quote(name, safe="").replace(".", "%2E")


def _all_escaped(names: list[str]) -> Iterable[str]:
    return names if _is_plain("".join(names)) else map(_escaped, names)


class Record(Bounded):
    """Anything that the service publishes for others to read."""

    model_config = ConfigDict(
        frozen=True,
        serialize_by_alias=True,
        validate_by_name=True,
        json_schema_serialization_defaults_required=True,
    )

    topic: ClassVar[str]
    keyed_by: ClassVar[str] = "type"

    type: str
    schema_version: Literal[1] = Field(default=1, validation_alias="schema", serialization_alias="schema")

    @property
    def key(self) -> str:
        return str(getattr(self, self.keyed_by))

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self)


class Event(Record):
    """An official fact. It may be delivered twice, but one id never has two contents."""

    id: Id
    trading_day: date
    revision: int = 1
