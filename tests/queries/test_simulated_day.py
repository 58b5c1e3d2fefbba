"""Questions about a whole crash day, against what the service published."""

import json
from datetime import datetime

import pytest

from handlers.codec import encode
from handlers.engine import Engine
from handlers.queries.explaining import Limits
from handlers.queries.projecting import Projector
from handlers.queries.questions import Questions
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from models.what_if import WhatIfRequest


def played(method, until="23:00"):
    day, engine = simulate_day(Plan(accounts=40, instruments=60, prints=0, method=method)), Engine(shards=2)
    last = datetime.fromisoformat(f"{day.start.market.trading_day}T{until}+09:00")
    lines = [line for line in day.messages() if datetime.fromisoformat(json.loads(line)["time"]) <= last]
    heartbeat = json.dumps({"type": "heartbeat", "time": last.isoformat()}).encode()
    return engine, [*engine.open_day(day.start), *engine.feed([*lines, heartbeat])]


@pytest.mark.parametrize("method", ["span", "var"])
def test_every_call_is_explained_to_the_yen_and_no_state_changes(method):
    engine, events = played(method)
    state, questions = encode(engine.machines), Questions(engine.machines)
    calls = [event for event in events if event.type == "margin_call"]
    assert {call.cutoff for call in calls} >= {"intraday", "emergency"}
    for call in calls:
        explained = questions.explain_call(call.id, Limits(accounts=2))()
        assert (explained.call, explained.shortfall) == (call, call.shortfall)
        listed = sum(account.contribution for account in explained.accounts) + explained.contribution_left_out
        assert listed == sum(part.amount for part in explained.parts) == call.requirement
        assert explained.change.after == call.shortfall
    questions.project(Projector(), 0.9)()
    shock = {"group": "NK225", "price_change": -0.1}
    questions.what_if(WhatIfRequest(account=calls[0].account, shocks=[shock]))()
    assert encode(engine.machines) == state


def test_at_the_cut_off_the_projection_is_the_official_requirement():
    engine, events = played("span", until="11:00")
    official = {
        event.participant: event.requirement for event in events if event.type == "participant_margin"
    }
    records = Questions(engine.machines).project(Projector(), 0.9)()
    assert official
    assert {each.participant: each.requirement for each in records if each.type == "projection"} == official
