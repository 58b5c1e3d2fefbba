"""Everything that the service publishes."""

from typing import Annotated, get_args

from pydantic import Field, TypeAdapter

from models.events.base import Event, Record, event_id
from models.events.calls import CallStatus, CallWithdrawn, MarginCall
from models.events.desk import Acknowledgement, ApprovalDecision, ApprovalRequest
from models.events.margins import (
    AccountMargin,
    CashSettlement,
    CustomerMargin,
    NonClearingMargin,
    ParticipantMargin,
    PositionExpired,
)
from models.events.operations import Alert, CommandApplied, DayOpened, Disagreement, Late, Rejected
from models.events.prices import SettlementPrice, Unpriced
from models.events.triggers import EmergencyCheck, ParameterChange, ParameterImpact, SpanTrigger
from models.events.unofficial import CallsMade, FeedHealth, GroupMove, Progress, Projection, ProjectionWarning

OfficialEvent = (
    SettlementPrice
    | Unpriced
    | AccountMargin
    | ParticipantMargin
    | CustomerMargin
    | NonClearingMargin
    | CashSettlement
    | PositionExpired
    | MarginCall
    | CallStatus
    | CallWithdrawn
    | EmergencyCheck
    | SpanTrigger
    | ParameterChange
    | ParameterImpact
    | Rejected
    | Late
    | Alert
    | CommandApplied
    | DayOpened
    | Disagreement
    | Acknowledgement
    | ApprovalRequest
    | ApprovalDecision
)
AnyRecord = OfficialEvent | Projection | ProjectionWarning | GroupMove | FeedHealth | Progress | CallsMade

OFFICIAL_TOPICS: tuple[str, ...] = tuple(dict.fromkeys(kind.topic for kind in get_args(OfficialEvent)))

_RECORD: TypeAdapter[AnyRecord] = TypeAdapter(Annotated[AnyRecord, Field(discriminator="type")])


def parse_record(text: bytes | str) -> AnyRecord:
    return _RECORD.validate_json(text)


__all__ = [
    "OFFICIAL_TOPICS",
    "AccountMargin",
    "Acknowledgement",
    "Alert",
    "AnyRecord",
    "ApprovalDecision",
    "ApprovalRequest",
    "CallStatus",
    "CallWithdrawn",
    "CallsMade",
    "CashSettlement",
    "CommandApplied",
    "CustomerMargin",
    "DayOpened",
    "Disagreement",
    "EmergencyCheck",
    "Event",
    "FeedHealth",
    "GroupMove",
    "Late",
    "MarginCall",
    "NonClearingMargin",
    "OfficialEvent",
    "ParameterChange",
    "ParameterImpact",
    "ParticipantMargin",
    "PositionExpired",
    "Progress",
    "Projection",
    "ProjectionWarning",
    "Record",
    "Rejected",
    "SettlementPrice",
    "SpanTrigger",
    "Unpriced",
    "event_id",
    "parse_record",
]
