"""Keeps every event far below the 1 MB of a Kafka record, whatever the data."""

from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, Field

from models.messages import LONGEST_NAME

LONGEST_TEXT = 10_000
LONGEST_KEY, LONGEST_CAUSE = 260, 500  # within a list or map; a topic's name may have 249 characters
COUNT_SUFFIX = "_count"


@dataclass(frozen=True)
class AtMost:
    """Marks a list or map that is cut to its first entries. Its model needs a `Count` beside it."""

    entries: int = 40


@dataclass(frozen=True)
class Limited:
    """Marks text that identifies something, and so is never cut: its length is limited where it enters."""

    characters: int
    is_plain: bool = False  # it has nothing that JSON must escape


Name = Annotated[str, Limited(LONGEST_NAME)]
Id = Annotated[str, Limited(2 * 12 * LONGEST_NAME + 200, is_plain=True)]  # two names, percent-encoded
Names = Annotated[tuple[str, ...], AtMost()]
Causes = Annotated[dict[str, str], AtMost()]
# Left out of a whole list's event, which is then byte for byte what an earlier release published.
Count = Annotated[
    int | None,
    Field(
        exclude_if=lambda count: count is None,
        description="Present only if the list or map of this name is cut short: how many the whole has.",
    ),
]


class Bounded(BaseModel):
    """Cuts what is too long, where refusing it would lose the event. Any text not `Limited` can be cut."""

    _texts: ClassVar[tuple[str, ...]] = ()
    _lists: ClassVar[tuple[tuple[str, int], ...]] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        fields = cls.model_fields.items()
        cls._texts = tuple(
            name for name, field in fields if field.annotation in (str, str | None) and not field.metadata
        )
        cls._lists = tuple(
            (name, mark.entries)
            for name, field in fields
            for mark in field.metadata
            if isinstance(mark, AtMost)
        )

    def model_post_init(self, _context: Any, /) -> None:
        values = self.__dict__
        for name in self._texts:
            if values[name] and len(values[name]) > LONGEST_TEXT:
                values[name] = shortened(values[name], LONGEST_TEXT)
        for name, most in self._lists:
            if whole := values[name]:
                values[name] = _first_of(whole, most)
                if len(whole) > most:
                    values[name + COUNT_SUFFIX] = len(whole)


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _first_of(whole: dict[str, Any] | tuple[Any, ...], most: int) -> Any:
    if isinstance(whole, tuple):
        return tuple(_entry(each, LONGEST_KEY) for each in whole[:most])
    return {
        shortened(key, LONGEST_KEY): _entry(value, LONGEST_CAUSE)
        for key, value in islice(whole.items(), most)
    }


def _entry(value: Any, longest: int) -> Any:
    return shortened(value, longest) if isinstance(value, str) else value
