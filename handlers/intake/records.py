"""A record's lines, and where each came from."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from handlers.intake.source import Source
from models.messages import LONGEST_MESSAGE_BYTES

_TEXT_SHOWN_BYTES = 2000
_NEWLINE = 10

# An offset (for a file, a line number), the value, and Kafka's timestamp in milliseconds, if any.
InputRecord = tuple[int, bytes, int | None]


class Line(NamedTuple):
    source: Source
    offset: int
    number: int  # within the record
    text: bytes
    stamp_ms: int | None

    @property
    def place(self) -> str:
        if self.source.carries == "file":
            return f"{self.source.label} line {self.offset}"
        topic, _, partition = self.source.label.rpartition("/")
        return f"{topic} partition {partition} offset {self.offset} line {self.number}"

    @property
    def address(self) -> tuple[str, ...]:
        topic, _, partition = self.source.label.rpartition("/")
        return *filter(None, (topic.rpartition(".")[2], partition)), str(self.offset), str(self.number)

    @property
    def shown(self) -> str:
        text = self.text[:_TEXT_SHOWN_BYTES].decode(errors="backslashreplace").strip()
        return text + "…" if len(self.text) > _TEXT_SHOWN_BYTES else text


def split_lines(value: bytes) -> Sequence[tuple[int, bytes]]:
    """Numbered from 1, without blank lines. One message printed over several lines stays whole."""
    if _NEWLINE not in value or _is_one_indented_message(value):
        return ((1, value),)
    return [(number, text) for number, text in enumerate(value.split(b"\n"), 1) if text.strip()]


def _is_one_indented_message(value: bytes) -> bool:
    if not value.startswith((b"{\n", b"{\r\n")) or len(value) > LONGEST_MESSAGE_BYTES:
        return False
    try:
        json.loads(value)
    except (ValueError, RecursionError):
        return False
    return True
