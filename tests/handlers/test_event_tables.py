"""A run's details as encoded tables, against the same events made one by one."""

import pytest

from handlers.books import runs, shard
from handlers.engine import Engine
from marginwatch.simulation.days import simulate_days
from marginwatch.simulation.plan import Plan
from models.accounts import Account
from models.events.tables import EncodedEvents, EventTable
from models.margin import reports
from tests.support import poisons
from tests.support.flows import ACCOUNTS, FUTURE, INSTRUMENTS, POSITIONS, Replay, heartbeat, trade
from tests.support.markets import instrument


@pytest.fixture
def runs_made(monkeypatch):
    made = []
    monkeypatch.setattr(reports, "_ROWS_AT_ONCE", 7)
    monkeypatch.setattr(shard, "detail_events", lambda run: made.append(run) or runs.detail_events(run))
    return made


def encoded(run):
    for each in runs.detail_events(run).encoded():
        if isinstance(each, EncodedEvents):
            yield from ((each.topic, key, text) for key, text in zip(each.keys, each.texts(), strict=True))
        else:
            yield each.topic, each.key, each.to_json()


def one_by_one(run):
    return [(each.topic, each.key, each.to_json()) for each in runs.detail_events(run)]


def test_simulated_days_give_the_same_bytes_through_an_expiry(runs_made):
    engine = Engine()
    for day in simulate_days(Plan(accounts=60, instruments=40, prints=500), 5):
        list(engine.open_day(day.start))
        list(engine.feed(day.messages()))
    texts = [list(encoded(run)) for run in runs_made]
    assert texts == list(map(one_by_one, runs_made))
    for sign in (b"account_margin", b"customer_margin", b"position_expired", b'"deadline":"'):
        assert any(sign in text for each in texts for _, _, text in each)


def test_odd_names_and_incomplete_accounts_give_the_same_bytes(runs_made):
    names = ['"quoted"', "back\\slash", "口座 １", "a.b:c", "😀", "</script>"]
    unpriced = [instrument(f"TOPIXF-{year}{month:02}") for year in range(25, 40) for month in range(1, 13)]
    Replay(
        trade("10:59", 29_000),
        heartbeat("16:00"),
        instruments=(*INSTRUMENTS, *unpriced),
        accounts=(*ACCOUNTS, *(Account(name, "B", "customer", deposited=5) for name in names)),
        positions=(
            *POSITIONS,
            *((name, FUTURE, 1) for name in names),
            *((names[1], each.name, 1) for each in unpriced),
        ),
    )
    for run in runs_made:
        assert list(encoded(run)) == one_by_one(run)
    assert any(b'"missing_count":180' in text for _, _, text in encoded(runs_made[0]))


def test_a_table_that_cannot_be_encoded_costs_no_event_and_doubles_none(runs_made, monkeypatch):
    more = (Account(f"B-{number}", "B", "customer") for number in range(20))
    Replay(trade("10:59", 29_000), heartbeat("11:03"), accounts=(*ACCOUNTS, *more))
    (run,) = runs_made
    poisons.failing(
        monkeypatch.setattr, EventTable, "encoded", lambda table: "B-9" in table.columns["account"]
    )
    assert sorted(encoded(run)) == sorted(one_by_one(run))
