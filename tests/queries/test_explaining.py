from datetime import date

import pytest
from msgspec import structs

from handlers.queries.explaining import Limits
from models.accounts import Account
from models.errors import InputError
from tests.queries.small_day import ACCOUNTS, FUTURE, POSITIONS, UNPRICED, SmallDay, start_of_day
from tests.support.markets import DAY, parameters

CAUSES = ("basis", "prices", "trades", "parameters", "collateral")


def causes_of(change):
    assert sum(getattr(change, cause) for cause in CAUSES) == change.after - change.before
    return {cause: getattr(change, cause) for cause in CAUSES if getattr(change, cause)}


def called_at_eleven(**changes):
    """The future falls 500. The house needs 3,000,000, and its customer lacks 500,000."""
    day = SmallDay(**changes)
    day.trade("10:50", 29_500)
    day.reach("11:00")
    return day


def test_a_call_is_explained_down_to_the_print_that_set_its_price():
    day = called_at_eleven()
    explained = day.explain_call(day.calls[0].id)
    assert explained.call == day.calls[0]
    assert (explained.requirement, explained.deposited, explained.shortfall) == (
        3_500_000,
        2_500_000,
        1_000_000,
    )
    assert [(a.account, a.contribution) for a in explained.accounts] == [
        ("P-HOUSE", 3_000_000),
        ("P-C", 500_000),
    ]
    assert [part.amount for part in explained.accounts[0].parts] == [2_000_000, 0, 1_000_000]
    (group,) = explained.accounts[0].groups
    worst, (position,) = group.worst_scenarios[0], group.positions
    assert (worst.scenario, worst.description) == ("13", "price down 1 × range, volatility up")
    assert (position.instrument, position.net, position.loss) == (FUTURE, 2, 2_000_000)
    assert position.price in day.events
    assert (position.price.set_by.price, f"{position.price.set_by.time:%H:%M}") == (29_500, "10:50")


def test_the_first_run_ever_is_compared_with_the_opening():
    change = called_at_eleven().explain("P", run="intraday").change
    assert (change.since_cutoff, change.before) == ("opening", -500_000)
    assert causes_of(change) == {"prices": 1_500_000}


def test_the_change_is_split_into_prices_trades_parameters_and_collateral():
    day = called_at_eleven()
    day.deposit("11:10", "P-HOUSE", 2_700_000)
    day.command("change_parameter", "11:15", group="NK225", parameter="price_scan_range", value=1_100_000)
    day.command("set_add_on", "11:16", account="P-HOUSE", amount=7)
    day.fill("11:20", "P-HOUSE", 1, 29_450)
    day.trade("11:30", 29_400)
    change = day.explain("P").change
    assert (change.since_cutoff, change.before) == ("intraday", 1_000_000)
    assert causes_of(change) == {
        "collateral": -200_000,
        "parameters": 3 * 100_000 + 7,
        "prices": 3 * 100_000,
        "trades": 1_100_000 + 50_000,
    }


def test_the_daily_formula_is_a_cause_of_its_own():
    day = called_at_eleven()
    day.trade("15:10", 29_500)
    day.reach("15:15")
    assert causes_of(day.explain(account="P-C", run="daily").change) == {"basis": -500_000}


def test_the_next_morning_is_compared_with_the_daily_run_whose_calls_can_still_be_explained():
    day = called_at_eleven()
    day.fill("14:00", "P-C", 1, 29_500)
    day.trade("15:10", 29_500)
    day.reach("15:15")
    day.open_next(date(2024, 8, 6), parameters={"NK225": parameters("NK225", price_scan_range=1_200_000)})
    day.trade("10:59", 29_400)
    day.reach("11:00")
    change = day.explain(account="P-C", run="intraday").change
    assert (change.since_day, change.since_cutoff) == (DAY, "daily")
    assert causes_of(change) == {"parameters": 400_000, "prices": 200_000}
    (daily,) = (call for call in day.calls if call.cutoff == "daily")
    assert day.explain_call(daily.id).call == daily


def test_each_revision_of_a_call_is_explained_by_its_own_prices():
    day = called_at_eleven()
    day.command("override_price", "11:05", instrument=FUTURE, price=29_600)
    day.command("rerun", "11:06", cutoff="intraday")
    first, second = (day.explain_call(call.id) for call in day.calls)
    assert [first.call, second.call] == day.calls
    assert second.call.supersedes == first.call.id
    assert [each.accounts[0].groups[0].positions[0].price.source for each in (first, second)] == [
        "last_trade",
        "override",
    ]
    assert causes_of(second.change) == {"prices": -300_000}


def test_a_call_on_a_book_amended_since_says_so():
    day = called_at_eleven()
    amended = start_of_day(positions=[("P-HOUSE", FUTURE, 5), *POSITIONS[1:]])
    list(day.engine.open_day(amended, "amended", amend=True))
    assert "the call was for 1,000,000 yen" in day.explain_call(day.calls[0].id).caveat


def test_an_omnibus_account_is_explained_by_its_members():
    members = [Account(f"P-M{n}", "P", "customer", omnibus="P-O") for n in (1, 2)]
    day = SmallDay(
        accounts=[*ACCOUNTS, Account("P-O", "P", "omnibus"), *members],
        positions=[("P-M1", FUTURE, 1), ("P-M2", FUTURE, -2)],
    )
    listed = [(each.account, each.contribution) for each in day.explain(account="P-O").accounts]
    assert listed == [("P-O", 0), ("P-M2", 2_000_000), ("P-M1", 1_000_000)]
    assert [each.account for each in day.explain("P").accounts] == ["P-O", "P-HOUSE", "P-C"]


def test_accounts_beyond_the_limit_are_summed():
    explained = called_at_eleven().explain("P", limits=Limits(accounts=1))
    assert (len(explained.accounts), explained.accounts_left_out, explained.contribution_left_out) == (
        1,
        1,
        500_000,
    )


def test_an_incomplete_account_comes_first_and_names_what_is_missing():
    explained = called_at_eleven(positions=[*POSITIONS, ("P-C", UNPRICED, 1)]).explain("P", run="intraday")
    assert (explained.incomplete, explained.shortfall, explained.change) == (True, None, None)
    lacking = explained.accounts[0]
    assert (lacking.account, list(lacking.missing)) == ("P-C", [UNPRICED])
    assert {group.group: group.risk for group in lacking.groups} == {"NK225": 1_000_000, "GOLD": None}


def test_a_call_on_an_account_with_an_awkward_name_is_found():
    name = "P:家.%41"
    day = called_at_eleven(accounts=[structs.replace(ACCOUNTS[0], name=name)], positions=[(name, FUTURE, 9)])
    assert day.explain_call(day.calls[0].id).call.account == name


@pytest.mark.parametrize(
    ("call_id", "cause"),
    [
        ("2024-08-05:call:intraday:Q-HOUSE:r1", "was not called"),
        ("2024-08-05:call:intraday:P-C:r1", "was not called"),
        ("2024-08-05:call:intraday:P-HOUSE:r2", "no revision 2 of the intraday run"),
        ("2024-08-05:call:intraday:X:r1", "no account 'X'"),
        ("2024-08-01:call:daily:P-C:r1", "days kept: 2024-08-05"),
        ("2024-13-45:call:daily:P-C:r1", "is not a call's id"),
    ],
)
def test_a_call_that_was_never_made_is_an_error_with_its_cause(call_id, cause):
    with pytest.raises(InputError, match=cause):
        called_at_eleven().explain_call(call_id)


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        (("X",), "no participant 'X'"),
        (("Q", "P-C"), "belongs to 'P'"),
        (("P", None, "daily"), "no daily run"),
    ],
)
def test_an_unknown_subject_or_run_is_an_error_with_its_cause(question, cause):
    with pytest.raises(InputError, match=cause):
        called_at_eleven().explain(*question)
