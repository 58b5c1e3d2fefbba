"""What an operator should know: faulty input, alerts, and the record of decisions."""

from datetime import date
from typing import Any, Literal

from pydantic import Field

from models.events.base import Event, JapanTime
from models.reference import MarginMethod
from models.rulebook import Cutoff

AlertKind = Literal[
    "silent_source",
    "seq_gap",
    "seq_conflict",
    "far_from_market",
    "incomplete",
    "no_final_price",
    "day_not_open",
    "input_expired",
    "undelivered",
    "stale_index",
    "suspect_input",
    "blind_check",
    "beyond_price_limit",
    "crossed_quotes",
    "unmatched_cancel",
    "cancelled_after_cutoff",
    "run_overdue",
    "set_aside",
    "shard_halted",
    "log_truncated",
    "rules_changed",
    "notifier_stalled",
]


class _InputEvent(Event):
    topic = "marginwatch.rejected"
    keyed_by = "id"

    message: str
    place: str = Field(description="A file and line, or a topic, partition, offset and line.")
    cause: str


class Rejected(_InputEvent):
    """A message that was not used."""

    type: Literal["rejected"] = "rejected"


class Late(_InputEvent):
    """A message that came after its cut-off had passed. It counts for later ones."""

    type: Literal["late"] = "late"
    missed_cutoff: Cutoff


class _OperationsEvent(Event):
    topic = "marginwatch.operations"


class Alert(_OperationsEvent):
    """Something that a person should look at."""

    type: Literal["alert"] = "alert"
    kind: AlertKind
    subject: str
    detail: str


class CommandApplied(_OperationsEvent):
    """An operator's decision, with who made it and why."""

    type: Literal["operator_command"] = "operator_command"
    command: dict[str, Any]
    who: str
    why: str
    time: JapanTime
    approved_by: str | None = None


class DayOpened(_OperationsEvent):
    """The day's reference data is in force."""

    type: Literal["day_opened"] = "day_opened"
    margin_method: MarginMethod
    instruments: int
    carried_from: date | None
    cutoffs: dict[Cutoff, JapanTime]
    release: str | None = Field(
        default=None, description="The version, and a digest of the code and tables that decide results."
    )
    rulebook_overlay: str | None = Field(
        default=None, description="The SHA-256 of the text laid over the built-in rulebook, if any."
    )


class Disagreement(_OperationsEvent):
    """The day folder differs from what was carried from the day before. The folder's value is used."""

    type: Literal["disagreement"] = "disagreement"
    subject: str
    field: str
    carried: str
    given: str
