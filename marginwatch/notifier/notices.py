"""Which events are delivered, and which of them must keep their order."""

from typing import get_args

from models.events import (
    Alert,
    CallStatus,
    CallWithdrawn,
    EmergencyCheck,
    MarginCall,
    ParameterChange,
    ParameterImpact,
    SpanTrigger,
    parse_record,
)

Notice = (
    MarginCall
    | CallStatus
    | CallWithdrawn
    | EmergencyCheck
    | SpanTrigger
    | ParameterChange
    | ParameterImpact
    | Alert
)

NOTICE_TYPES: tuple[str, ...] = tuple(kind.model_fields["type"].default for kind in get_args(Notice))
# An alert may name any participant, so a receiver has to ask for alerts.
DEFAULT_TYPES = frozenset(NOTICE_TYPES) - {"alert"}
NOTICE_TOPICS: tuple[str, ...] = tuple(dict.fromkeys(kind.topic for kind in get_args(Notice)))


def parse_notice(text: bytes | str) -> Notice | None:
    """None for an event of a kind that is not delivered."""
    record = parse_record(text)
    return record if isinstance(record, Notice) else None


def thread_of(notice: Notice) -> str:
    """A receiver gets one thread's notices in order. Threads do not wait for each other."""
    match notice:
        case CallStatus() | CallWithdrawn():
            return notice.call_id
        case SpanTrigger():
            return f"{notice.trading_day}:{notice.type}:{notice.group}"
        case EmergencyCheck():
            return f"{notice.trading_day}:{notice.type}"
        case _:
            return notice.id
