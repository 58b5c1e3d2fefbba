"""Prints that make a frame fail cost only the prices that rest on them."""

import pytest

from models.accounts import Account
from models.settlement import Settlement
from tests.support import poisons
from tests.support.flows import (
    ACCOUNTS,
    BOND,
    FUTURE,
    GOLD,
    INSTRUMENTS,
    POSITIONS,
    TUESDAY,
    bust,
    changes,
    command,
    heartbeat,
    tick,
    trade,
)
from tests.support.markets import instrument
from tests.support.poisons import FaultyReplay

# C has nothing deposited for one gold contract, which needs 300,000 and loses 1,000 yen a point.
WITH_GOLD = {
    "accounts": (*ACCOUNTS, Account("C-HOUSE", "C", "house")),
    "positions": (*POSITIONS, ("C-HOUSE", GOLD, 1)),
}
MORNING = trade("10:58", 11_900, GOLD), trade("10:59", 29_000), heartbeat("11:03")
A_OWES, C_OWES = {"A-HOUSE": 3_000_000}, {"C-HOUSE": 400_000}
RESUME = command("resume", "11:30"), command("rerun", "11:31", cutoff="intraday", include_late=True)


def unpriced(day, cutoff="intraday"):
    return {each.instrument for each in day.all("unpriced", cutoff=cutoff, revision=1)}


@pytest.mark.parametrize("poison", [poisons.in_counting, poisons.in_summing])
def test_the_instrument_is_unpriced_and_its_holders_incomplete_until_it_is_resumed(monkeypatch, poison):
    poison(monkeypatch.setattr, GOLD)
    day = FaultyReplay(*MORNING, **WITH_GOLD)

    assert (day.calls("intraday"), unpriced(day)) == (A_OWES, {GOLD})
    assert day.margin("intraday", "C-HOUSE").missing[GOLD].startswith(f"the prints of {GOLD} are set aside")
    assert [subject for subject, _ in day.told()] == [GOLD]
    assert "stays set aside" in day.send(command("resume", "11:10")).told()[-1][1]

    monkeypatch.undo()
    assert day.send(*RESUME).calls("intraday", revision=2) == A_OWES | C_OWES


def test_an_override_prices_it_with_no_mend(monkeypatch):
    poisons.in_counting(monkeypatch.setattr, GOLD)
    day = FaultyReplay(*MORNING, **WITH_GOLD)
    day.send(command("override_price", "11:30", instrument=GOLD, price=11_900))
    day.send(command("rerun", "11:31", cutoff="intraday"))
    assert day.calls("intraday", revision=2) == A_OWES | C_OWES


@pytest.mark.parametrize("way", ["send", "step"])
def test_a_cut_off_before_the_failing_print_is_priced_and_so_is_the_next_day(monkeypatch, way):
    poisons.in_counting(monkeypatch.setattr, GOLD, price=11_777)
    day = FaultyReplay(**WITH_GOLD)
    getattr(day, way)(*MORNING[:2], trade("14:00", 11_777, GOLD), heartbeat("16:00"))
    assert day.calls("intraday") == A_OWES | C_OWES
    assert "are set aside" in day.one("unpriced", instrument=GOLD, cutoff="daily").cause

    day.open(changes(TUESDAY)).send(trade("08-06 10:00", 11_800, GOLD), heartbeat("08-06 11:03"))
    assert day.price("intraday", GOLD, TUESDAY) == 11_800


def test_prints_and_cancels_held_back_keep_their_refs(monkeypatch):
    poisons.in_counting(monkeypatch.setattr, GOLD)
    day = FaultyReplay(trade("09:00", 11_950, GOLD), heartbeat("09:01"), **WITH_GOLD)
    day.send(
        trade("10:00", 29_500, ref="other"),
        trade("10:01", 11_900, GOLD, ref="sound"),
        trade("10:02", 11_500, GOLD, ref="busted"),
        bust("10:03", "busted", GOLD),
        heartbeat("11:03"),
    )
    monkeypatch.undo()
    assert day.send(*RESUME).price("intraday", GOLD, revision=2) == 11_900


MINI, DECEMBER, MARCH = "NK225M-2409", "NK225F-2412", "NK225F-2503"
CALL, PUT = "NK225O-2409-C30000", "NK225O-2409-P29000"
FAMILY = (
    *INSTRUMENTS,
    instrument(MINI, previous_settlement=30_000),
    instrument(DECEMBER, previous_settlement=30_000),
    instrument(MARCH, previous_settlement=30_000),
    instrument(CALL, previous_settlement=500, volatility=0.2),
    instrument(PUT, previous_settlement=300, volatility=0.2),
)


@pytest.mark.parametrize(
    ("name", "withheld"),
    [
        (FUTURE, {FUTURE, MINI, DECEMBER, MARCH, CALL, PUT}),  # the index must not stand in unsaid
        (DECEMBER, {DECEMBER}),
        ("NK225", {CALL, PUT}),  # their volatilities are read against its path
        (CALL, {CALL, PUT}),  # the put has not traded, and takes the call's smile
        (BOND, {BOND}),
    ],
)
def test_exactly_the_prices_that_rest_on_it_are_withheld_and_the_rest_are_unchanged(
    monkeypatch, name, withheld
):
    feed = [
        trade("10:59", 29_900),
        trade("10:59", 450, CALL),
        trade("10:59", 146, BOND),
        tick("10:59", 29_800),
    ]
    feed += [trade("09:30", 29_950, DECEMBER), heartbeat("11:03")]
    clean = FaultyReplay(*feed, instruments=FAMILY)
    poisons.in_counting(monkeypatch.setattr, name)
    day = FaultyReplay(*feed, instruments=FAMILY)

    assert unpriced(day) == withheld
    prices = {each.instrument: each.price for each in day.all("settlement_price")}
    assert prices.items() <= {each.instrument: each.price for each in clean.all("settlement_price")}.items()


def test_a_breach_does_not_lapse_because_its_index_is_set_aside(monkeypatch):
    poisons.in_counting(monkeypatch.setattr, "NK225", price=28_777)
    day = FaultyReplay().step(tick("10:00", 29_000), tick("14:00", 28_777), heartbeat("16:00"))
    assert [each.stage for each in day.all("span_trigger")] == ["breached"]


def test_a_price_event_that_fails_costs_no_other(monkeypatch):
    def is_bond(prices, row, *_):
        return prices.market.contracts[row].name == BOND

    poisons.failing(monkeypatch.setattr, Settlement, "event", is_bond)
    day = FaultyReplay(*MORNING)
    assert sorted(each.instrument for each in day.all("settlement_price")) == [GOLD, FUTURE]
    assert (day.calls("intraday"), [subject for subject, _ in day.told()]) == (A_OWES, [BOND])
