"""Events as a worker would publish them, for testing what reads the output topics."""

from datetime import date, datetime, time

from models import events
from models.japan_time import at
from streams.admin import ensure_topics
from streams.clients import producer

DAY = date(2024, 8, 5)


def moment(clock, day=DAY) -> datetime:
    return at(day, time.fromisoformat(clock))


def _head(kind, *about, day=DAY, revision=1):
    identity = events.event_id(day, kind, *about, revision=revision)
    return {"id": identity, "trading_day": day, "revision": revision}


def opened(day=DAY):
    times = {"intraday": "11:00", "emergency": "13:00", "daily": "15:15"}
    cutoffs = {cutoff: moment(clock, day) for cutoff, clock in times.items()}
    return events.DayOpened(
        **_head("opened", day=day), margin_method="span", instruments=2, carried_from=None, cutoffs=cutoffs
    )


def call(account="A", shortfall=100, cutoff="intraday", day=DAY, revision=1, participant="P", **more):
    return events.MarginCall(
        **_head("call", cutoff, account, day=day, revision=revision),
        cutoff=cutoff,
        participant=participant,
        account=account,
        requirement=shortfall + 1000,
        deposited=1000,
        shortfall=shortfall,
        deadline=moment("14:00", day),
        **more,
    )


def _about(issued):
    shared = issued.model_dump(include={"cutoff", "participant", "account", "shortfall", "deadline"})
    return shared | {"call_id": issued.id}


def status(issued, step, state, paid):
    return events.CallStatus(
        **_head("status", issued.id, str(step)),
        **_about(issued),
        step=step,
        state=state,
        time=moment("12:00"),
        paid=paid,
        outstanding=issued.shortfall - paid,
    )


def withdrawal(issued):
    head = _head("withdrawn", issued.id, revision=issued.revision + 1)
    return events.CallWithdrawn(**head, **_about(issued), who="risk-desk", why="a bad print")


def account_margin(account, requirement=500, participant="P", cutoff="intraday", day=DAY, revision=1):
    return events.AccountMargin(
        **_head("account", cutoff, account, day=day, revision=revision),
        cutoff=cutoff,
        participant=participant,
        account=account,
        kind="customer",
        risk=requirement,
        net_option_value=0,
        initial_margin=requirement,
        mark_to_market=-7,
        add_on=0,
        delivery_margin=0,
        requirement=requirement,
        deposited=1000,
    )


def group_move(clock, move, group="NK225"):
    when = moment(clock)
    return events.GroupMove(
        trading_day=DAY, as_of=when, group=group, time=when, move=move, threshold=1800, range=2000
    )


async def publish(kafka, *records):
    await ensure_topics(kafka)
    async with producer(kafka) as client:
        for record in records:
            await client.send(kafka.topic(record.topic), record.to_json(), record.key.encode())
        await client.flush()
