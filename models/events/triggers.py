"""Large moves, and the parameters that follow from them."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from models.events.base import Event, JapanTime, PriceText
from models.events.bounds import AtMost, Causes, Count, Name, Names

TriggerStage = Literal["breached", "confirmed", "deferred", "lapsed", "cancelled"]
ReviewReason = Literal["trigger", "weekly_review"]
Figures = Annotated[dict[str, PriceText], AtMost()]


class EmergencyCheck(Event):
    """Whether emergency margin runs today."""

    topic = "marginwatch.triggers"

    type: Literal["emergency_check"] = "emergency_check"
    triggered: bool
    groups: Names = Field(description="Those that moved beyond their range.")
    groups_count: Count = None
    moves: Figures
    moves_count: Count = None
    ranges: Figures
    ranges_count: Count = None
    declared_by: str | None = None
    declared_why: str | None = None
    silent_sources: Names = ()
    silent_sources_count: Count = None
    blind: Names = Field((), description="Groups whose leading month has not traded in the day session.")
    blind_count: Count = None
    judged_on_index: Names = Field((), description="Those of them whose move is their index's.")
    judged_on_index_count: Count = None


class SpanTrigger(Event):
    """A move against 90% of the price scan range."""

    topic = "marginwatch.triggers"
    keyed_by = "group"

    type: Literal["span_trigger"] = "span_trigger"
    group: str
    stage: TriggerStage
    move: PriceText
    threshold: PriceText
    affected_groups: Names
    affected_groups_count: Count = None
    time: JapanTime
    effective_on: date | None = None
    deposit_on: date | None = None
    not_recalculated: Causes = Field(default={}, description="Affected group -> why not.")
    not_recalculated_count: Count = None
    silent_sources: Names = ()
    silent_sources_count: Count = None
    cause: str | None = Field(None, description="When `cancelled`: the print that the breach had rested on.")


class ParameterChange(Event):
    """A group's, or a pair of groups', parameters as recalculated from history."""

    topic = "marginwatch.parameters"
    keyed_by = "group"

    type: Literal["parameter_change"] = "parameter_change"
    group: str = Field(description="A group, or A/B for a spread between two.")
    reason: ReviewReason
    effective_on: date
    old: Figures
    old_count: Count = None
    new: Figures
    new_count: Count = None
    kept: Causes = Field(default={}, description="Parameter -> why it could not be recalculated.")
    kept_count: Count = None
    warnings: Annotated[dict[str, str], AtMost(6)] = Field(
        default={}, description="Parameter -> what to know about its new value."
    )
    warnings_count: Count = None


class ParameterImpact(Event):
    """A participant's initial margin on today's closing book, under the old and the new parameters."""

    topic = "marginwatch.parameters"
    keyed_by = "participant"

    type: Literal["parameter_impact"] = "parameter_impact"
    participant: Name
    effective_on: date
    margin_before: int | None
    margin_after: int | None
    extra_margin: int | None
