"""Lays rows out flat as CSV, a column for each field at any depth."""

import io
import json
from collections.abc import AsyncIterator, Iterable, Sequence
from datetime import date
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from marginwatch.files.exports import write_csv

FieldPath = tuple[str, ...]

_BYTE_ORDER_MARK = "\ufeff"  # without it Excel misreads Japanese names


def columns_of(annotation: Any) -> list[FieldPath]:
    """The fields of a model, or of every model in a union; none for anything else."""
    if get_origin(annotation) in (dict, tuple, list):
        return []
    columns: list[FieldPath] = []
    for model in get_args(annotation) or (annotation,):
        if isinstance(model, type) and issubclass(model, BaseModel):
            for name, field in model.model_fields.items():
                columns += [(name, *inner) for inner in columns_of(field.annotation) or [()]]
            columns += [(name,) for name in model.model_computed_fields]
    return [path for path in dict.fromkeys(columns) if path[-1] != "schema_version"]


def _cell(row: object, path: FieldPath) -> object:
    value: Any = row
    for name in path:
        value = getattr(value, name, None)
    if isinstance(value, dict | tuple):
        return json.dumps(value, ensure_ascii=False, default=str) if value else None
    return value.isoformat() if isinstance(value, date) else value


def _lines(first: Sequence[Any], rest: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    write_csv(text, first, rest)
    return text.getvalue()


async def csv_text(model: Any, chunks: AsyncIterator[list[Any]]) -> AsyncIterator[str]:
    columns = columns_of(model)
    yield _BYTE_ORDER_MARK + _lines([".".join(path) for path in columns], ())
    async for chunk in chunks:
        # The writer always begins with a header, so each chunk gets a blank one, which is cut off.
        yield _lines((), ([_cell(row, path) for path in columns] for row in chunk)).removeprefix("\n")
