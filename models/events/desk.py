"""What people at the desk do on the dashboard. No result depends on these."""

from typing import Any, Literal

from pydantic import Field

from models.events.base import Event, JapanTime
from models.events.bounds import Id
from models.events.operations import Alert, AlertKind

AcknowledgedKind = Literal[AlertKind, "rejected"]


class _DeskEvent(Event):
    topic = Alert.topic
    keyed_by = "trading_day"

    who: str
    time: JapanTime


class Acknowledgement(_DeskEvent):
    """Someone has seen an alert, or the rejected and late messages so far."""

    type: Literal["acknowledgement"] = "acknowledgement"
    kind: AcknowledgedKind
    note: str
    alert_id: Id | None = None
    messages: int | None = Field(default=None, description="For `rejected`: how many there were by then.")
    through: int | None = Field(default=None, description="For `rejected`: the newest one's place in time.")


class ApprovalRequest(_DeskEvent):
    """A command that waits for a second operator. Nothing has been sent."""

    type: Literal["approval_request"] = "approval_request"
    command: dict[str, Any]
    why: str
    cause: Literal["slip", "four_eyes", "asked"]
    expires: JapanTime


class ApprovalDecision(_DeskEvent):
    """What became of a request. An approved command follows as an `operator_command`, or is `rejected`."""

    type: Literal["approval_decision"] = "approval_decision"
    request_id: Id
    outcome: Literal["approved", "declined", "withdrawn"]
