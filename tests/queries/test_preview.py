"""What a command would do. Left alone, a fall to 29,900 calls A-HOUSE for 3 x 100,000; B is short 3."""

import json

import pytest

from handlers.codec import encode
from handlers.engine import Engine
from handlers.queries.questions import Questions
from marginwatch.files.day_folder import read_day_folder
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from models.errors import Unavailable
from models.parsing import parse_message
from tests.support.flows import FUTURE, Replay, bust, command, heartbeat, moment, tick, trade
from tests.support.partitions import Cluster

FALL = trade("10:59", 29_900)


def preview(service, sent):
    machines = service.machines if isinstance(service, Cluster) else service.engine.machines
    return Questions(machines).preview(parse_message(json.dumps(sent).encode()))()


def override(at, price, **fields):
    return command("override_price", at, instrument=FUTURE, price=price, **fields)


def changes_in(found):
    return {
        (effect.cutoff, effect.basis): [(c.account, c.outcome, c.before, c.after) for c in effect.calls]
        for effect in found.effects
    }


def test_an_override_shows_the_run_made_as_if_rerun_and_the_next_as_projected():
    found = preview(Replay(FALL, heartbeat("11:05")), override("11:10", 29_500))
    change = [("A-HOUSE", "changes", 300_000, 1_500_000)]
    assert changes_in(found) == {("intraday", "if_rerun"): change, ("emergency", "projected"): change}
    assert (found.value.before, found.value.after, found.slip) == (29_900, 29_500, None)


def test_a_slip_is_shown_as_it_would_act_once_approved():
    found = preview(Replay(FALL, heartbeat("11:05")), override("11:10", 300_000, cutoff="intraday"))
    owed = 3 * 270_000 * 1000 + 3_000_000 - 9_000_000
    assert changes_in(found) == {
        ("intraday", "if_rerun"): [("B-HOUSE", "appears", 0, owed), ("A-HOUSE", "vanishes", 300_000, 0)]
    }
    [effect] = found.effects
    assert (effect.appear, effect.vanish, effect.called_before, effect.called_after) == (1, 1, 300_000, owed)
    assert (found.slip.kind, found.slip.high) == ("beyond_price_limit", 34_800)


def test_the_daily_run_is_projected_by_its_own_formula():
    sent = command("change_parameter", "13:30", group="NK225", parameter="price_scan_range", value=1_100_000)
    found = changes_in(preview(Replay(trade("10:59", 30_000), heartbeat("13:30")), sent))
    assert found["daily", "projected"] == [
        ("A-HOUSE", "appears", 0, 200_000),
        ("A-CLIENT", "appears", 0, 100_000),
    ]


def test_a_rerun_with_cancels_shows_the_call_that_would_vanish_and_changes_nothing():
    replay = Replay(trade("10:58", 30_000), FALL, heartbeat("11:02"), bust("11:05", 2), heartbeat("11:09"))
    before = encode(replay.engine.machines)
    plain, late = (command("rerun", "11:10", cutoff="intraday", include_late=each) for each in (False, True))
    assert preview(replay, plain).effects[0].unchanged == 1
    assert changes_in(preview(replay, late)) == {
        ("intraday", "at_once"): [("A-HOUSE", "vanishes", 300_000, 0)]
    }
    assert encode(replay.engine.machines) == before


def test_it_warns_of_calls_that_would_be_overdue_as_they_were_made():
    replay, again = Replay(FALL, heartbeat("14:30")), command("rerun", "14:31", cutoff="intraday")
    assert preview(replay, again).effects[0].passed_deadline == moment("14:00")
    later = again | {"deadline": moment("15:00").isoformat()}
    assert preview(replay, later).effects[0].passed_deadline is None


@pytest.mark.parametrize(("now", "basis"), [("11:05", "projected"), ("13:05", "at_once")])
def test_a_declaration_shows_who_would_be_called(now, basis):
    replay = Replay(trade("10:00", 29_900), tick("10:59", 29_900), FALL, tick(now, 29_900), heartbeat(now))
    found = preview(replay, command("declare_emergency", now))
    assert changes_in(found) == {("emergency", basis): [("A-HOUSE", "appears", 0, 300_000)]}


def test_a_corrected_close_shows_the_trigger_lapsing():
    replay = Replay(tick("15:00", 28_000, final=True), heartbeat("15:30"))
    found = preview(replay, command("override_index", "15:40", index="NK225", value=29_900, cutoff="daily"))
    assert ([each.triggers for each in found.effects], found.value.before) == ([{"NK225": "lapsed"}], 28_000)


@pytest.mark.parametrize("at", ["10:00", "2026-01-05 09:00"])
def test_it_gives_the_refusal_that_a_worker_would(at):
    assert "not due" in preview(Replay(heartbeat("09:50")), command("rerun", at, cutoff="daily")).refusal


def test_half_way_through_a_run_it_gives_no_answer():
    cluster = Cluster().settle().write("fast", FALL, heartbeat("11:02")).write("slow", heartbeat("11:02"))
    cluster.settle_all_but(("books", 1))
    with pytest.raises(Unavailable, match="being made"):
        preview(cluster, override("11:10", 29_500))


@pytest.mark.parametrize("method", ["span", "var"])
def test_on_a_simulated_day_it_foretells_each_call_of_the_reruns_to_the_yen(method, tmp_path):
    day = simulate_day(Plan(accounts=60, instruments=40, prints=0, method=method))
    day.write(tmp_path)
    replay = Replay(start=read_day_folder(tmp_path), engine=Engine(shards=3)).send(*day.messages())
    sent = override("16:00", 30_200)
    found = preview(replay, sent)
    replay.send(sent, *(command("rerun", "16:01", cutoff=effect.cutoff) for effect in found.effects))
    assert [effect.cutoff for effect in found.effects] == ["intraday", "emergency", "daily"]
    for effect in found.effects:
        before, after = replay.calls(effect.cutoff), replay.calls(effect.cutoff, revision=2)
        amounts = {name: (before.get(name, 0), after.get(name, 0)) for name in before | after}
        assert effect.calls
        assert {call.account: (call.before, call.after) for call in effect.calls} == {
            name: both for name, both in amounts.items() if both[0] != both[1]
        }
