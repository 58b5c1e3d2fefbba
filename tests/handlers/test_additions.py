"""Opening a day again: a repeat, an addition, an amendment."""

from datetime import date

import pytest

from models.accounts import Account
from models.errors import InputError
from tests.support.flows import (
    ACCOUNTS,
    FUTURE,
    GROUPS,
    INSTRUMENTS,
    MONDAY,
    POSITIONS,
    TUESDAY,
    Replay,
    changes,
    command,
    fill,
    folder,
    heartbeat,
    trade,
)
from tests.support.markets import instrument, parameters
from tests.support.partitions import Cluster

CLOSE, TUESDAY_RUN = heartbeat("15:15"), heartbeat("08-06 11:02")
PLATINUM = instrument("PLATINUMF-2412", previous_settlement=4500)
NEWCOMER = Account("C-HOUSE", "C", "house", deposited=50_000)
ADDED = {
    "instruments": [PLATINUM],
    "groups": [parameters("PLATINUM", price_scan_range=100_000)],
    "accounts": [NEWCOMER],
    "positions": [("C-HOUSE", PLATINUM.name, 1)],
}
WHOLE_WITH_ADDED = folder(
    instruments=[*INSTRUMENTS, PLATINUM],
    groups=[*GROUPS, *ADDED["groups"]],
    accounts=[*ACCOUNTS, NEWCOMER],
    positions=[*POSITIONS, *ADDED["positions"]],
)


def test_opening_the_same_folder_again_does_nothing():
    sent = fill("09:00", "A-HOUSE", 1, 30_000)
    assert Replay(sent).open(folder()).send(CLOSE).events == Replay(sent, CLOSE).events


@pytest.mark.parametrize(
    "addition",
    [
        changes(MONDAY, **ADDED),
        WHOLE_WITH_ADDED,
        changes(MONDAY, **ADDED, books={"positions_complete": True}),
    ],
    ids=["alone", "in the whole folder", "marked complete"],
)
def test_what_is_added_during_the_day_counts_from_the_next_run_and_disturbs_nothing(addition):
    replay = Replay(fill("09:00", "A-HOUSE", 1, 30_000), heartbeat("11:02")).open(addition)
    replay.send(fill("12:00", "C-HOUSE", 1, 4500, PLATINUM.name), CLOSE)
    assert replay.calls("daily") == {"A-HOUSE": 1_000_000, "C-HOUSE": 150_000}
    assert replay.all("account_margin", cutoff="intraday", account="C-HOUSE") == []
    assert [event.instruments for event in replay.all("day_opened")] == [3, 4]


def test_what_is_added_after_the_close_is_carried():
    replay = Replay(CLOSE).open(changes(MONDAY, **ADDED)).open(changes(TUESDAY)).send(TUESDAY_RUN)
    assert replay.calls("intraday", TUESDAY) == {"C-HOUSE": 50_000}


def test_an_addition_that_repeats_an_old_folders_rows_does_not_bring_back_its_prices():
    replay = Replay(
        command("change_parameter", "09:00", group="NK225", parameter="price_scan_range", value=700_000)
    )
    replay.send(trade("15:10", 29_500), CLOSE).open(changes(TUESDAY))
    replay.open(changes(TUESDAY, [*INSTRUMENTS, PLATINUM], [*GROUPS, *ADDED["groups"]]))
    margin = replay.send(trade("08-06 10:59", 29_500), TUESDAY_RUN).margin("intraday", day=TUESDAY)
    assert (margin.risk, margin.mark_to_market) == (1_400_000, 0)


def test_trades_in_an_added_month_wait_for_its_terms():
    ending = instrument("GOLDF-2408", last_trading_day=MONDAY, expiry=date(2024, 8, 30))
    cluster = Cluster(["only"]).settle().open(changes(MONDAY, [ending]))
    cluster.write("only", trade("09:00", 12_000, ending.name), trade("15:00", 12_100, ending.name), CLOSE)
    cluster.settle_all_but(("settlement", 0))
    assert cluster.settle().price("daily", ending.name) == 12_050


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        ({"instruments": [instrument(FUTURE, previous_settlement=1)]}, FUTURE),
        ({"groups": [parameters("NK225", price_scan_range=1)]}, "NK225's parameters"),
        ({"accounts": [Account("A-HOUSE", "A", "house", deposited=1)]}, "accounts, positions or holdings"),
        ({"positions": [("A-HOUSE", FUTURE, 3)]}, "accounts, positions or holdings"),
        ({"margin_method": "var"}, "margin_method"),
        ({"minimum_call": 5}, "minimum_call"),
        ({"rulebook_overlay": "trigger_share = 0.5"}, "the rulebook"),
    ],
)
@pytest.mark.parametrize("day", [MONDAY, TUESDAY], ids=["first day", "carried day"])
def test_a_change_to_an_open_day_is_refused_unless_it_is_an_amendment(day, changed, named):
    replay = Replay().open(changes(TUESDAY)) if day == TUESDAY else Replay()
    with pytest.raises(InputError, match=f"this folder changes {named}.*--amend"):
        replay.open(changes(day, **changed))


def test_an_amendment_keeps_the_days_fills_and_reaches_a_run_already_made_only_by_a_rerun():
    replay = Replay(fill("09:00", "A-HOUSE", 1, 30_000), heartbeat("11:02"))
    amended = [parameters("NK225", price_scan_range=2_000_000)]
    replay.open(changes(MONDAY, groups=amended, positions=[("A-HOUSE", FUTURE, 4)]), amend=True)
    assert replay.margin("intraday").risk == 3_000_000
    replay.send(command("rerun", "12:00", cutoff="intraday"), CLOSE)
    assert replay.margin("intraday", revision=2).risk == replay.margin("daily").risk == 5 * 2_000_000


def test_an_amendment_can_be_taken_back_by_amending_with_the_first_folder():
    replay = Replay().open(changes(MONDAY, positions=[("A-HOUSE", FUTURE, 4)]), amend=True)
    assert replay.open(folder(), amend=True).send(CLOSE).margin("daily").risk == 2_000_000
