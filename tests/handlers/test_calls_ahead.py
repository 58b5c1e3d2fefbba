"""A participant with most of a shard's accounts must not keep the others waiting for their calls."""

import pytest

from handlers.books import ahead
from models.accounts import Account
from tests.support.flows import ACCOUNTS, FUTURE, POSITIONS, balance, command, fill, folder, heartbeat, trade
from tests.support.partitions import Cluster

BOOKS = ("books", 0)
LARGE = [Account("L-HOUSE", "L", "house"), *(Account(f"L-{n}", "L", "customer") for n in range(9))]
START = folder(
    accounts=(*ACCOUNTS, *LARGE), positions=(*POSITIONS, *((each.name, FUTURE, 1) for each in LARGE))
)
MORNING = (
    fill("10:00", "A-CLIENT", 1, 30_000),
    balance("10:01", "A-HOUSE", 1_500_000),
    trade("10:59", 29_000),
)


def at_the_cut_off(monkeypatch, fewest=10):
    """The books have yet to see the run's prices."""
    monkeypatch.setattr(ahead, "FEWEST_ACCOUNTS_OF_A_LARGE_PARTICIPANT", fewest)
    cluster = Cluster(("only",), 1, START).send("only", *MORNING).write("only", heartbeat("11:03"))
    cluster.settle_all_but((("settlement", 0), BOOKS))
    return cluster


def until_called(cluster):
    cluster.settle_all_but((BOOKS, BOOKS))
    return cluster


def the_rest(cluster):
    later = (balance("11:10", "A-HOUSE", 9_000_000), heartbeat("11:30"))
    cluster.send("only", *later).send("commands", command("rerun", "11:31", cutoff="intraday"))
    return cluster.send("only", heartbeat("16:00"))


def test_the_others_are_called_before_the_large_one_is_margined(monkeypatch):
    cluster = until_called(at_the_cut_off(monkeypatch))
    # 2 contracts need 2,000,000 and have lost as much. The client's 2 do too, less its 1,000,000.
    assert cluster.calls("intraday") == {"A-HOUSE": 4_000_000 + 3_000_000 - 1_500_000}
    assert not cluster.all("account_margin")
    assert [call.participant for call in cluster.settle().all("margin_call")] == ["A", "L"]


def test_with_no_large_one_all_are_called_at_once(monkeypatch):
    assert until_called(at_the_cut_off(monkeypatch, 11)).calls("intraday").keys() == {"A-HOUSE", "L-HOUSE"}


def test_calling_ahead_changes_no_event_and_doubles_none(monkeypatch):
    plain, early = (the_rest(at_the_cut_off(monkeypatch, fewest).settle()) for fewest in (11, 10))
    assert early.contents() == plain.contents()
    assert len(early.events) == len(plain.events)


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_crash_between_the_two_steps_loses_no_call(monkeypatch, is_saved):
    plain = the_rest(at_the_cut_off(monkeypatch, 11).settle())
    cluster = until_called(at_the_cut_off(monkeypatch))
    if is_saved:
        cluster.checkpoint(BOOKS)
    cluster.crash(BOOKS)
    assert the_rest(cluster.settle()).contents() == plain.contents()


def test_a_fill_that_comes_between_the_two_steps_changes_neither(monkeypatch):
    late = fill("10:30", "A-HOUSE", 5, 30_000)
    plain = at_the_cut_off(monkeypatch, 11).settle().send("only", late)
    cluster = until_called(at_the_cut_off(monkeypatch)).write("only", late)
    assert until_called(cluster).settle().contents() == plain.contents()
