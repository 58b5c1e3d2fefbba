"""Which period and family each contract gets. The dates are read off a calendar."""

import random
from datetime import date
from xml.etree import ElementTree

import numpy as np
import pytest
from marginism import Position, SpanCalculator
from scipy.sparse import csr_array

from marginwatch.files.span_xml import write_span_xml
from models.margin import margin_model
from models.prices import to_units
from models.valuation import Valuation
from tests.support.markets import decimal, instrument, market, parameters


def ending(name, expiry, **fields):
    day = date.fromisoformat(expiry)
    return instrument(name, **{"last_trading_day": day, "expiry": day} | fields)


def priced(*listed, day=date(2023, 1, 4)):
    """Every option is at the money, and every group has the same ranges."""
    rates = {"price_scan_range": 1_000_000, "volatility_scan_range": 0.05, "intra_spread_charge": 50_000}
    groups = {contract.group for contract in market(*listed, day=day).contracts}
    strikes = np.array([float(each.strike or "nan") for each in listed])
    valuation = Valuation(
        units=np.full(len(listed), to_units(decimal(1))),
        underlying=strikes,
        dividends=np.zeros(len(listed)),
        volatility=np.where(np.isnan(strikes), np.nan, 0.2),
        unpriced={},
    )
    small = rates | {"price_scan_range": 10_000}
    rows = [parameters(group, **(small if group.startswith("SEC") else rates)) for group in groups]
    return market(*listed, day=day, groups=rows), valuation


@pytest.fixture
def places(tmp_path):
    """Name -> family code and period, which must not change when the rows are reversed."""

    def read(listed):
        assert write_span_xml(tmp_path / "run.spn", *priced(*listed), "daily") == {}
        found = {}
        for family in ElementTree.parse(tmp_path / "run.spn").iterfind(".//exchange/*[pfCode]"):
            holders = family.findall("fut") + family.findall("series")
            assert len({holder.findtext("pe") for holder in holders}) == len(holders)
            for holder in holders:
                for name in holder.iter("aVal"):
                    found[name.text] = family.findtext("pfCode"), holder.findtext("pe")
        return found

    def both_ways(*listed):
        found = read(listed)
        assert found == read(listed[::-1])
        return [found[each.name] for each in listed]

    return both_ways


def test_weeklies_before_and_after_the_monthly_leave_it_the_month(places):
    days = "2024-09-06", "2024-09-11", "2024-09-13", "2024-09-27"
    found = places(*(ending(f"NK225MO-2409-P30000-{day}", day) for day in days))
    assert found == [("NK225MO", period) for period in ("20240906", "20240911", "202409", "20240927")]


@pytest.mark.parametrize(
    ("name", "expiry", "period"),
    [
        ("NK225MO-2409-P30000", "2024-09-27", "20240927"),
        ("NK225MO-2409-P30000", "2024-09-12", "20240912"),
        ("NK225O-2411-P30000", "2024-11-08", "202411"),  # the month begins on a Friday
        ("NK225O-2406-P30000", "2024-06-14", "202406"),  # and this one on a Saturday
        ("NK225O-2308-P30000", "2023-08-10", "202308"),  # Friday the 11th is Mountain Day
        ("NK225XS-2409-P30000", "2024-09-13", "20240913"),
        ("EASTBASEWEEKF-2409", "2024-09-13", "20240913"),
        ("EASTPEAKWEEKF-2409", "2024-09-27", "20240927"),
        ("EASTBASEF-2409", "2024-09-30", "202409"),
        ("GOLDF-2410", "2024-10-28", "202410"),
        ("DJIAF-2409", "2024-09-23", "202409"),
    ],
)
def test_a_contract_listed_alone_gets_the_month_only_if_it_is_the_monthly(places, name, expiry, period):
    assert places(ending(name, expiry))[0][1] == period


@pytest.mark.parametrize(
    ("name", "expiry", "period"),
    [
        ("SECO-2409-P2000", "2024-09-12", "202409"),
        ("SECO-2409-P2000", "2024-09-13", "202409"),
        ("SECO-2702-P2000", "2027-02-10", "202702"),  # Thursday the 11th is National Foundation Day
        ("SECO-2409-P2000", "2024-09-19", "20240919"),
        ("SECXN-2409-P2000", "2024-09-12", "20240912"),
    ],
)
def test_a_securitys_monthly_ends_on_the_quotation_day_or_its_eve(places, name, expiry, period):
    assert places(ending(name, expiry, underlying="7203"))[0][1] == period


@pytest.mark.parametrize(
    ("name", "expiry", "future", "period"),
    [
        ("JGB10O-2412-P145", "2024-11-29", "JGB10F-2412", "202412"),  # the 30th is a Saturday
        ("JGB10O-2412-P145", "2024-12-06", "JGB10F-2412", "20241206"),
        ("JGB10O-2411-P145", "2024-10-31", "JGB10F-2412", "20241031"),
        ("GOLDO-2410-P11000", "2024-10-28", "GOLDF-2410", "202410"),
        ("GOLDO-2410-P11000", "2024-10-11", "GOLDF-2410", "20241011"),
    ],
)
def test_a_futures_monthly_option_ends_with_it_or_the_month_before(places, name, expiry, future, period):
    futures = ending("JGB10F-2412", "2024-12-20"), ending("GOLDF-2410", "2024-10-28")
    assert places(ending(name, expiry, underlying=future), *futures)[0][1] == period


def test_a_month_beyond_the_calendar_is_still_told_from_its_weeklies(places):
    far = [
        ending(f"NK225O-2409-P30000-{day}", day, contract_month="2100-03")
        for day in ("2100-03-12", "2100-03-19")
    ]
    assert [period for _, period in places(*far)] == ["210003", "21000319"]


def test_flex_options_never_take_the_groups_code(places):
    flex, listed = instrument("NK225XS-2409-P30000"), instrument("NK225O-2409-P30000")
    assert places(flex, listed) == [("NK225XS", "20240913"), ("NK225", "202409")]
    assert places(flex) == [("NK225XS", "20240913")]


def test_series_of_one_month_and_strike_get_a_family_each(places):
    def series(mark, expiry="2024-09-12", **fields):
        return ending(f"SECO-2409-P2000-{mark}", expiry, underlying="7203", **fields)

    found = places(
        series("standard"),
        series("friday", "2024-09-13"),
        series("A", adjusted=True),
        series("B", adjusted=True),
        series("C", adjusted=True, multiplier=500),
        series("D", multiplier=250),
    )
    codes = "SEC-7203", "SECO-7203-2", "SECO-7203-A", "SECO-7203-A-2", "SECO-7203-A-X500", "SECO-7203-X250"
    assert found == [(code, "202409") for code in codes]


def test_two_months_that_expire_on_one_day_do_not_share_a_period(places):
    found = places(ending("NK225XC-2409-P30000", "2024-09-30"), ending("NK225MO-2410-P30000", "2024-09-30"))
    assert [period for _, period in found] == ["20240930", "20240930A"]


SPREAD_BOARD = {
    "202409": instrument("NK225O-2409-C30000"),
    "20240906": ending("NK225O-2409-C30000-first", "2024-09-06"),
    "20240930": ending("NK225O-2409-C30000-last", "2024-09-30"),
    "20240930A": ending("NK225O-2410-C30000-first", "2024-09-30"),
    "202410": instrument("NK225O-2410-C30000"),
    "20241220": ending("NK225O-2412-C30000", "2024-12-20"),
}


@pytest.fixture
def spread_run(tmp_path):
    run = priced(*SPREAD_BOARD.values(), day=date(2024, 8, 5))
    write_span_xml(tmp_path / "run.spn", *run, "daily")
    return run, tmp_path / "run.spn"


def test_periods_of_one_month_net_first_and_at_no_charge(spread_run):
    spreads = [
        ({leg.text for leg in spread.iter("pe")}, spread.findtext("rate/val"))
        for spread in ElementTree.parse(spread_run[1]).iter("dSpread")
    ]
    assert [rate for _, rate in spreads] == ["0"] * 4 + ["50000"] * 11
    assert sorted(sorted(legs) for legs, _ in spreads[:4]) == [
        ["202409", "20240906"],
        ["202409", "20240930"],
        ["20240906", "20240930"],
        ["20240930A", "202410"],
    ]


def test_marginism_agrees_on_books_of_weeklies_and_monthlies(spread_run):
    run, path = spread_run
    calculator, chance = SpanCalculator.from_file(str(path)), random.Random(7)
    books = [{period: chance.randint(-30, 30) for period in SPREAD_BOARD} for _ in range(200)]
    quantities = csr_array(np.array([list(book.values()) for book in books], dtype=float))
    ours = margin_model(*run, "span").margins(quantities).initial_margin
    theirs = [
        calculator.calculate([Position("NK225", "C", net, period, 30_000) for period, net in book.items()])
        for book in books
    ]
    assert not any(result.unmatched for result in theirs)
    assert [result.span_margin for result in theirs] == pytest.approx(ours.tolist(), abs=1)
