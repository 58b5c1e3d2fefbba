"""Large moves, and the parameters that follow from them."""

from datetime import date
from typing import Literal

from pydantic import Field

from models.events.base import Event, JapanTime, PriceText

TriggerStage = Literal["breached", "confirmed", "deferred", "lapsed", "cancelled"]
ReviewReason = Literal["trigger", "weekly_review"]


class EmergencyCheck(Event):
    """Whether emergency margin runs today."""

    topic = "marginwatch.triggers"

    type: Literal["emergency_check"] = "emergency_check"
    triggered: bool
    groups: tuple[str, ...] = Field(description="Those that moved beyond their range.")
    moves: dict[str, PriceText]
    ranges: dict[str, PriceText]
    declared_by: str | None = None
    declared_why: str | None = None
    silent_sources: tuple[str, ...] = ()
    blind: tuple[str, ...] = Field(
        (), description="Groups whose leading month has not traded in the day session."
    )
    judged_on_index: tuple[str, ...] = Field((), description="Those of them whose move is their index's.")


class SpanTrigger(Event):
    """A move against 90% of the price scan range."""

    topic = "marginwatch.triggers"
    keyed_by = "group"

    type: Literal["span_trigger"] = "span_trigger"
    group: str
    stage: TriggerStage
    move: PriceText
    threshold: PriceText
    affected_groups: tuple[str, ...]
    time: JapanTime
    effective_on: date | None = None
    deposit_on: date | None = None
    not_recalculated: dict[str, str] = Field(default={}, description="Affected group -> why not.")
    silent_sources: tuple[str, ...] = ()
    cause: str | None = Field(None, description="When `cancelled`: the print that the breach had rested on.")


class ParameterChange(Event):
    """A group's, or a pair of groups', parameters as recalculated from history."""

    topic = "marginwatch.parameters"
    keyed_by = "group"

    type: Literal["parameter_change"] = "parameter_change"
    group: str = Field(description="A group, or A/B for a spread between two.")
    reason: ReviewReason
    effective_on: date
    old: dict[str, PriceText]
    new: dict[str, PriceText]
    kept: dict[str, str] = Field(default={}, description="Parameter -> why it could not be recalculated.")


class ParameterImpact(Event):
    """A participant's initial margin on today's closing book, under the old and the new parameters."""

    topic = "marginwatch.parameters"
    keyed_by = "participant"

    type: Literal["parameter_impact"] = "parameter_impact"
    participant: str
    effective_on: date
    margin_before: int | None
    margin_after: int | None
    extra_margin: int | None
