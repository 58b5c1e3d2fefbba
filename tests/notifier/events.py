"""Events to deliver."""

from datetime import date, datetime, time
from decimal import Decimal

from models.events import (
    Alert,
    CallStatus,
    CallWithdrawn,
    EmergencyCheck,
    MarginCall,
    ParameterChange,
    ParameterImpact,
    SpanTrigger,
    event_id,
)
from models.japan_time import at

DAY = date(2024, 8, 5)
NEXT_DAY = date(2024, 8, 6)


def call(participant="P1", account=None, deadline: datetime | None = None, revision=1, **fields):
    account = account or f"{participant}-H"
    return MarginCall(
        id=event_id(DAY, "margin_call", "intraday", account, revision=revision),
        revision=revision,
        trading_day=DAY,
        cutoff="intraday",
        participant=participant,
        account=account,
        requirement=5_000_000_000,
        deposited=3_765_433_000,
        shortfall=1_234_567_000,
        deadline=deadline or at(DAY, time(14)),
        **fields,
    )


def _following(about):
    shared = ("trading_day", "cutoff", "participant", "account", "shortfall", "deadline")
    return {"call_id": about.id} | {name: getattr(about, name) for name in shared}


def status(about, step=1, state="partly_met", paid=234_567_000):
    return CallStatus(
        id=event_id(DAY, "call_status", about.account, str(step), revision=about.revision),
        revision=about.revision,
        step=step,
        state=state,
        time=at(DAY, time(12)),
        paid=paid,
        outstanding=about.shortfall - paid,
        **_following(about),
    )


def withdrawal(about, why="wrong price"):
    revision = about.revision + 1
    identity = event_id(DAY, "call_withdrawn", about.account, revision=revision)
    return CallWithdrawn(id=identity, revision=revision, who="risk-desk", why=why, **_following(about))


def impact(participant="P1"):
    return ParameterImpact(
        id=event_id(DAY, "parameter_impact", participant),
        trading_day=DAY,
        participant=participant,
        effective_on=NEXT_DAY,
        margin_before=100_000,
        margin_after=250_000,
        extra_margin=150_000,
    )


EMERGENCY = EmergencyCheck(
    id=event_id(DAY, "emergency_check"),
    trading_day=DAY,
    triggered=True,
    groups=("NK225",),
    moves={"NK225": Decimal(-2600)},
    ranges={"NK225": Decimal(1620)},
)
TRIGGER = SpanTrigger(
    id=event_id(DAY, "span_trigger", "NK225", "confirmed"),
    trading_day=DAY,
    group="NK225",
    stage="confirmed",
    move=Decimal("-4451.28"),
    threshold=Decimal(1458),
    affected_groups=("NK225", "TOPIX"),
    time=at(DAY, time(15)),
    effective_on=NEXT_DAY,
)
BLIND = EMERGENCY.model_copy(
    update={
        "triggered": False,
        "groups": (),
        "moves": {"NK225": Decimal(-200)},
        "blind": ("GOLD", "NK225"),
        "judged_on_index": ("NK225",),
    }
)
CHANGE = ParameterChange(
    id=event_id(DAY, "parameter_change", "NK225"),
    trading_day=DAY,
    group="NK225",
    reason="trigger",
    effective_on=NEXT_DAY,
    old={"price_scan_range": Decimal(1_620_000)},
    new={"price_scan_range": Decimal(4_650_000)},
)
ALERT = Alert(
    id=event_id(DAY, "alert", "gap"), trading_day=DAY, kind="seq_gap", subject="P2-H", detail="7 to 9"
)
MARKET_WIDE = (EMERGENCY, TRIGGER, CHANGE)


def stage(name, revision, clock="10:00"):
    return SpanTrigger(
        **TRIGGER.model_dump(include={"trading_day", "group", "move", "threshold", "affected_groups"}),
        id=event_id(DAY, "span_trigger", "NK225", name, revision=revision),
        revision=revision,
        stage=name,
        time=at(DAY, time.fromisoformat(clock)),
        cause="the trade at 31,000 was cancelled" if name == "cancelled" else None,
    )


def private_to(participant):
    own = call(participant)
    return [own, status(own), withdrawal(own), impact(participant)]


def ids(events):
    return {event.id for event in events}
