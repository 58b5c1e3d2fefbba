"""Lays dated changes, then the user's own file, over the built-in rulebook."""

import tomllib
from datetime import date
from decimal import Decimal
from functools import lru_cache

from pydantic import ValidationError

from models.errors import InputError, describe_invalid
from models.rulebook.built_in import Tables, built_in
from models.rulebook.schema import Rulebook


@lru_cache(maxsize=32)
def load_rulebook(day: date, overlay: str = "") -> Rulebook:
    """The rules in force on `day`. `overlay` is the text of the user's TOML file, and always wins."""
    try:
        own = tomllib.loads(overlay, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"rulebook: {error}") from None
    except (RecursionError, ValueError):
        raise InputError("rulebook: a value is too long or too deeply nested") from None
    rulebook = _in_force(day, own, "rulebook")
    # A fault in a change is better found today than on the morning when it takes effect.
    for later in sorted({change["from"] for change in own.get("changes", []) if change["from"] > day}):
        _in_force(later, own, f"rulebook, from {later}")
    return rulebook


def _in_force(day: date, own: Tables, place: str) -> Rulebook:
    tables: Tables = {}
    for document in built_in():
        tables = _merged(tables, _as_of(document, day))
    tables = _merged(tables, _with_flat_security_tick(_as_of(own, day)))
    try:
        return Rulebook.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{place}: {describe_invalid(error)}") from None


def _with_flat_security_tick(own: Tables) -> Tables:
    """SECO once had a single tick, so a file that gives it one, and no table, means it for every price."""
    match own:
        case {"products": {"SECO": {"tick": _}}}:
            return _merged({"products": {"SECO": {"finer_ticks": []}}}, own)
    return own


def _as_of(document: Tables, day: date) -> Tables:
    changes = document.get("changes", [])
    if not isinstance(changes, list) or not all(
        isinstance(change, dict) and type(change.get("from")) is date for change in changes
    ):
        raise InputError("rulebook: each [[changes]] table needs a date, such as from = 2025-04-01")
    tables = {key: value for key, value in document.items() if key != "changes"}
    for change in sorted(changes, key=lambda change: change["from"]):
        if change["from"] <= day:
            tables = _merged(tables, {key: value for key, value in change.items() if key != "from"})
    return tables


def _merged(under: Tables, over: Tables) -> Tables:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = _merged(under[key], value) if both_tables else value
    return merged
