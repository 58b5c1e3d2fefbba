"""What is done with an event whose id the release before has published."""

import json
from datetime import date, datetime

from models.events import MarginCall, ParticipantMargin
from models.japan_time import JST
from streams.inheritance import Inheritance

RUN = {"trading_day": date(2024, 8, 5), "cutoff": "intraday", "participant": "A", "account": "A-HOUSE"}
MARGIN = ParticipantMargin(
    **RUN,
    **dict.fromkeys(("house_requirement", "requirement", "deposited"), 100),
    **dict.fromkeys(("client_requirement", "risk_exceeding_collateral", "shortfall"), 0),
    id="margin",
    called=False,
    deposits={},
)


def call(name="call", shortfall=20):
    deadline = datetime(2024, 8, 5, 14, tzinfo=JST)
    return MarginCall(
        **RUN, id=name, requirement=100 + shortfall, deposited=100, shortfall=shortfall, deadline=deadline
    )


def after(published, *events):
    inheritance = Inheritance(1)
    inheritance.add(published)
    return list(inheritance.sift(events))


def test_it_is_not_published_again_though_it_has_gained_a_field():
    lacking_a_field = {
        name: value for name, value in json.loads(call().to_json()).items() if name != "supersedes"
    }

    assert after(json.dumps(lacking_a_field).encode(), call(), call("other"), MARGIN) == [
        call("other"),
        MARGIN,
    ]


def test_other_figures_give_one_alert_in_its_place():
    (alert,) = after(call().to_json(), call(shortfall=21), call(shortfall=21))

    assert (alert.kind, alert.subject) == ("rules_changed", "intraday")


def test_a_call_that_this_release_would_not_make_is_named():
    alert, margin = after(call().to_json(), MARGIN)

    assert (alert.kind, alert.subject, margin) == ("rules_changed", "call", MARGIN)
