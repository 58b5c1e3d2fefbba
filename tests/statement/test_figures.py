"""A statement's figures are those of its own revision's events, and they add up."""

import pytest
from msgspec import structs

from marginwatch.statement.page import statement_page
from tests.queries.small_day import FUTURE, SCENARIOS, UNPRICED, start_of_day
from tests.statement.days import (
    ACCOUNTS,
    BLIND,
    INTRADAY,
    POSITIONS,
    close,
    last_column,
    morning,
    number,
    rerun_at,
    sheet_of,
    statement_of,
    table_of,
)

SECOND = INTRADAY.replace(":r1", ":r2")
DAILY = "2024-08-05:call:daily:{}:r1"
WITH_UNPRICED = (*POSITIONS, ("P-M2", UNPRICED, 1), ("P-RICH", UNPRICED, 1))
COLUMNS = {
    "Risk": "risk",
    "Net option value": "net_option_value",
    "Initial margin": "initial_margin",
    "Add-ons": "add_on",
    "Requirement": "requirement",
    "Deposited": "deposited",
}


def none(_event):
    return False


async def test_an_intraday_call_is_the_houses_need_and_what_others_lack_less_the_houses_deposit():
    day = morning()
    day.deposit("11:30", "P-HOUSE", 2_900_000)
    day.reach("11:31")
    sheet = await sheet_of(day)
    # P-C lacks 1,500,000 - 900,000. The omnibus needs 4 contracts' margin, 2 net losses and its add-on.
    assert sheet.adds == {"P-HOUSE": 3_070_000, "P-OMNI": 4_020_000, "P-C": 600_000, "P-RICH": 0}
    assert sheet.parts == {
        "house_initial_margin": 2_000_000,
        "house_add_on": 70_000,
        "house_loss": 1_000_000,
        "risk_exceeding_collateral": 4_620_000,
    }
    assert sheet.totals == {
        "requirement": 7_690_000,
        "less_deposited": 2_500_000,
        "called": 5_190_000,
        "less_paid": 400_000,
        "outstanding": 4_790_000,
    }
    assert (sheet.facts["state"], sheet.facts["deadline"]) == ("Partly met", "2024-08-05T14:00:00+09:00")
    assert [row["Account"] for row in sheet.section("member")] == ["P-M1", "P-M2"]
    nets = [("P-M1", 3), ("P-HOUSE", 2), ("P-C", 1), ("P-M2", -1)]
    assert sheet.positions == [(account, FUTURE, net, "29500") for account, net in nets]


async def test_a_daily_call_has_one_accounts_figures_and_no_mark_to_market():
    sheet = await sheet_of(close(morning()), DAILY.format("P-C"))
    assert sheet.parts == {"initial_margin": 1_000_000, "add_on": 0, "delivery_margin": 3_000}
    assert (sheet.adds, sheet.totals["called"]) == ({"P-C": 1_003_000}, 103_000)
    assert sheet.positions == [("P-C", FUTURE, 1, "29500")]


async def test_an_omnibus_call_lists_its_members_and_does_not_count_their_deposits():
    sheet = await sheet_of(close(morning()), DAILY.format("P-OMNI"))
    assert sheet.adds == {"P-M1": 3_000_000, "P-M2": 1_000_000, "omnibus_own": 20_000}
    assert (sheet.totals["less_deposited"], sheet.totals["called"]) == (1_000_000, 3_020_000)


async def test_an_incomplete_call_says_so_and_shows_nothing_unknown_as_zero():
    day = close(morning(positions=WITH_UNPRICED))
    intraday, daily = await sheet_of(day), await sheet_of(day, DAILY.format("P-OMNI"))
    assert "is_incomplete" in intraday.keys & daily.keys
    assert "is_complete" not in intraday.keys | daily.keys
    assert (intraday.adds["P-RICH"], intraday.adds["P-OMNI"], intraday.adds["P-C"]) == (None, None, 600_000)
    assert ("P-RICH", UNPRICED, 1, "") in intraday.positions
    assert daily.parts == {"members_margined": 3_000_000, "omnibus_own": 20_000}
    assert daily.adds == {"P-M1": 3_000_000, "P-M2": None, "omnibus_own": 20_000}


async def test_an_incomplete_omnibus_accounts_known_part_has_a_line_of_its_own():
    sheet = await sheet_of(morning(positions=(*POSITIONS, ("P-M2", BLIND.name, 1))))
    # P-M1 needs 4,500,000 and the add-on is 20,000. P-M2's gain of 500,000 and the deposit come off.
    assert (sheet.adds["P-OMNI"], sheet.adds["omnibus_in_part"]) == (None, 3_020_000)
    assert sheet.totals["requirement"] == 3_070_000 + 600_000 + 3_020_000


@pytest.mark.parametrize(
    "changes",
    [{}, {"margin_method": "var", "scenarios": SCENARIOS}, {"positions": WITH_UNPRICED}],
    ids=["span", "var", "incomplete"],
)
async def test_every_call_of_a_day_equals_its_events_whether_or_not_the_books_or_margins_are_kept(changes):
    day = morning(**changes)
    rerun_at(day, "11:20", 29_000)
    day.command("declare_emergency", "12:30")
    close(day)
    assert {call.cutoff for call in day.calls} == {"intraday", "emergency", "daily"}
    for call in day.calls:
        for options in ({}, {"books": False}, {"kept": none}):
            sheet = await sheet_of(day, call.id, **options)
            assert_equal_to_events(sheet, call, day.events)
            assert bool(sheet.positions) == options.get("books", True)
            assert sheet.facts["method"].lower() == changes.get("margin_method", "span")


def assert_equal_to_events(sheet, call, events):
    totals = sheet.totals
    published = call.requirement, call.deposited, call.shortfall
    assert (totals["requirement"], totals["less_deposited"], totals["called"]) == published
    assert sum(sheet.parts.values()) == sum(filter(None, sheet.adds.values())) == call.requirement
    statuses = [event for event in events if event.type == "call_status" and event.call_id == call.id]
    assert totals["less_paid"] == (statuses[-1].paid if statuses else 0)
    run = [
        each
        for each in events
        if (getattr(each, "cutoff", ""), each.revision) == (call.cutoff, call.revision)
    ]
    margins = {event.account: event for event in run if event.type == "account_margin"}
    for row in filter(lambda row: row["Account"], sheet.section("account") + sheet.section("member")):
        event = margins[row["Account"]]
        assert event.participant == call.participant
        assert [number(row[column]) for column in COLUMNS] == [
            getattr(event, name) for name in COLUMNS.values()
        ]
        if call.cutoff == "daily":
            assert number(row["Delivery margin"]) == event.delivery_margin
        else:
            assert number(row["Mark-to-market loss"]) == (event.mark_to_market and -event.mark_to_market)
    prices = {event.instrument: f"{event.price:f}" for event in run if event.type == "settlement_price"}
    assert all(price == prices.get(instrument, "") for _, instrument, _, price in sheet.positions)


async def test_a_superseded_call_keeps_its_own_figures_and_asks_for_nothing():
    day = morning()
    day.deposit("11:10", "P-HOUSE", 2_600_000)
    day.reach("11:11")
    rerun_at(day, "11:20", 29_000)
    first, second = await sheet_of(day, kept=lambda event: event.revision == 2), await sheet_of(day, SECOND)
    assert (first.facts["state"], first.facts["superseded_by"]) == ("Superseded", SECOND)
    owed = [first.totals[key] for key in ("called", "less_paid", "less_released", "outstanding")]
    assert owed == [5_190_000, 100_000, 5_090_000, 0]
    assert (first.parts["house_loss"], second.parts["house_loss"]) == (1_000_000, 2_000_000)
    assert [{price for *_, price in each.positions} for each in (first, second)] == [{"29500"}, {"29000"}]
    assert {"recomputed", "no_member_positions"} <= first.keys - second.keys
    assert second.facts["replaces"] == INTRADAY


async def test_with_only_a_later_revisions_margins_it_gives_the_calls_own_totals_and_says_what_is_lacking():
    day = morning()
    rerun_at(day, "11:20", 29_000)
    sheet = await sheet_of(day, books=False, kept=lambda event: event.revision == 2)
    assert (sheet.parts, sheet.adds, sheet.positions, sheet.totals["called"]) == ({}, {}, [], 5_190_000)
    assert {"no_parts", "no_accounts", "no_positions"} <= sheet.keys


@pytest.mark.parametrize("late", ["P-RICH", "P-M2", "P-C"])
async def test_accounts_are_not_listed_while_one_has_yet_to_arrive_even_if_it_adds_nothing(late):
    sheet = await sheet_of(morning(), books=False, kept=lambda event: event.account != late)
    assert (sheet.adds, sum(sheet.parts.values())) == ({}, 7_690_000)
    assert "no_accounts" in sheet.keys


async def test_books_amended_since_the_call_give_no_figure_even_if_the_total_is_the_same():
    day = morning()
    richer = [structs.replace(each, add_on=5) if each.name == "P-RICH" else each for each in ACCOUNTS]
    day.events += day.engine.open_day(
        start_of_day(richer, POSITIONS, also_listed=[BLIND]), "amended", amend=True
    )
    assert (await sheet_of(day, kept=none)).adds == {}
    sheet = await sheet_of(day)
    assert_equal_to_events(sheet, day.calls[0], day.events)
    assert sheet.positions == []


async def test_a_withdrawn_call_says_so_without_the_operators_words_and_points_to_a_later_call():
    day = morning(positions=[("P-HOUSE", FUTURE, 2), ("Q-HOUSE", FUTURE, -2)])
    rerun_at(day, "11:20", 30_000)
    sheet = await sheet_of(day)
    assert (sheet.facts["state"], sheet.totals["called"], sheet.totals["outstanding"]) == (
        "Withdrawn",
        570_000,
        0,
    )
    rerun_at(day, "11:30", 29_000)
    page = statement_page(await statement_of(day), "en", served=True)
    assert "WITHDRAWN by revision 2" in page
    assert "The call now in force is revision 3" in page
    assert "risk-desk" not in page + str(sheet.rows)
    assert "a test" not in page + str(sheet.rows)


async def test_calls_that_overlap_are_said_not_to_add_up():
    day = morning()
    assert "overlaps" not in (await sheet_of(day)).keys
    day.command("declare_emergency", "12:30")
    day.reach("13:00")
    assert "overlaps" in (await sheet_of(day)).keys


@pytest.mark.parametrize("language", ["en", "ja"])
async def test_the_pages_column_of_figures_adds_up_as_printed(language):
    page = statement_page(await statement_of(morning()), language, served=True)
    assert last_column(table_of(page, "sum")) == [
        *(2_000_000, 70_000, 1_000_000, 4_620_000),
        *(7_690_000, -2_500_000, 5_190_000, 0, 5_190_000),
    ]
    assert last_column(table_of(page, "accounts")[1:]) == [3_070_000, 4_020_000, 600_000, 0, 7_690_000]
