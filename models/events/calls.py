"""A margin call and what becomes of it."""

from typing import Literal

from pydantic import Field

from models.events.base import Event, JapanTime
from models.events.bounds import Count, Id, Name, Names
from models.rulebook import Cutoff

CallState = Literal["issued", "partly_met", "met", "overdue"]


class _CallEvent(Event):
    topic = "marginwatch.margin-calls"
    keyed_by = "participant"

    cutoff: Cutoff
    participant: Name
    account: Name
    shortfall: int
    deadline: JapanTime


class MarginCall(_CallEvent):
    """The account must deposit `shortfall` by `deadline`."""

    type: Literal["margin_call"] = "margin_call"
    requirement: int
    deposited: int
    supersedes: str | None = Field(default=None, description="The call that this replaces, not adds to.")
    incomplete: bool = Field(
        default=False, description="It leaves out an account that cannot be margined, so more may be owed."
    )
    silent_sources: Names = ()
    silent_sources_count: Count = None


class CallStatus(_CallEvent):
    """A deposit, a withdrawal or the deadline changed a call's state."""

    type: Literal["call_status"] = "call_status"
    call_id: Id
    step: int = Field(description="Counts this call's changes from 1; the highest is the present state.")
    state: CallState
    time: JapanTime
    paid: int
    outstanding: int


class CallWithdrawn(_CallEvent):
    """A rerun found that the call is not owed."""

    type: Literal["call_withdrawn"] = "call_withdrawn"
    call_id: Id
    who: str
    why: str
