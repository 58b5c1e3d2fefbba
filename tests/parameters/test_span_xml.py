import random
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from marginism import Position, SpanCalculator
from scipy.sparse import csr_array

from marginwatch.files.span_xml import write_span_xml
from models.margin import margin_model
from models.prices import to_units
from models.reference import Spread
from models.valuation import Valuation
from tests.support.markets import instrument, market, parameters

SERIAL = {"last_trading_day": date(2024, 9, 30), "expiry": date(2024, 9, 30)}
# Name, price, underlying price, the period in the file, other fields.
LISTED = [
    ("NK225F-2409", 31_400, None, "202409", {}),
    ("NK225F-2412", 31_300, None, "202412", {}),
    ("NK225F-2503", 31_200, None, "202503", {}),
    ("NK225O-2409-P30000", 900, 31_458, "202409", {}),
    ("NK225O-2409-C50000", 1, 31_458, "202409", {}),
    ("NK225O-2410-C33000", 1_100, 31_458, "202410", {}),
    ("JGB10F-2409", 146, None, "202409", {}),
    ("JGB10F-2412", 145.5, None, "202412", {}),
    ("JGB10O-2409-P145", 0.4, 146, "202409", {"underlying": "JGB10F-2409"}),
    ("JGB10O-2410-C146", 0.6, 145.5, "20240930", {"underlying": "JGB10F-2412", **SERIAL}),
    ("NK225M-2409", 31_400, None, None, {}),
    ("TOPIXF-2409", 2_200, None, None, {}),
    ("GOLDF-2408", 11_000, None, None, {}),
    ("GOLDF-2410", 11_010, None, None, {}),
    ("PLATINUMF-2410", 4_400, None, None, {}),
    ("TOPIXF-2412", 0, None, None, {}),
]
MARKET = market(
    *(instrument(name, **fields) for name, *_, fields in LISTED),
    groups=[
        parameters(
            "NK225",
            price_scan_range=1_620_000,
            volatility_scan_range=0.09,
            intra_spread_charge=81_000,
            short_option_minimum=71_819,
        ),
        parameters(
            "JGB10",
            price_scan_range=1_160_000,
            volatility_scan_range=0.012,
            intra_spread_charge=58_000,
            short_option_minimum=14_500,
        ),
        parameters("TOPIX", price_scan_range=1_140_000),
        parameters("GOLD", price_scan_range=354_000, delivery_month_charge=40_000),
    ],
    spreads=[Spread("TOPIX", "NK225", Decimal("1.4"), Decimal(1), Decimal("0.8"))],
)
VALUATION = Valuation(
    units=np.array([to_units(Decimal(str(row[1]))) for row in LISTED]),
    underlying=np.array([row[2] or np.nan for row in LISTED]),
    dividends=np.zeros(len(LISTED)),
    volatility=np.array([np.nan if row[2] is None else 0.35 if row[2] > 1_000 else 0.04 for row in LISTED]),
    unpriced={len(LISTED) - 1: "no trade and no previous price"},
)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = tmp_path_factory.mktemp("span") / "run.spn"
    return path, write_span_xml(path, MARKET, VALUATION, "daily")


def position(row, quantity):
    contract = MARKET.contracts[row]
    kind, strike = contract.instrument.put_call or "fut", contract.instrument.strike or 0
    return Position(contract.group, kind, quantity, LISTED[row][3], float(strike))


@pytest.mark.parametrize("group", ["NK225", "JGB10"])
def test_marginism_agrees_on_one_group_of_large_futures_and_options(exported, group):
    calculator, chance = SpanCalculator.from_file(str(exported[0])), random.Random(5)
    rows = [row for row, listed in enumerate(LISTED) if listed[3] and MARKET.contracts[row].group == group]
    books = np.zeros((300, len(LISTED)))
    for book in books:
        for row in chance.sample(rows, chance.randint(1, len(rows))):
            book[row] = chance.choice([-1, 1]) * chance.randint(1, 40)
    ours = margin_model(MARKET, VALUATION, "span").margins(csr_array(books)).initial_margin
    theirs = [
        calculator.calculate([position(row, book[row]) for row in np.flatnonzero(book)]) for book in books
    ]
    assert not any(result.unmatched for result in theirs)
    assert [result.span_margin for result in theirs] == pytest.approx(ours.tolist(), abs=1)


def test_three_long_futures_need_three_ranges_in_marginism(exported):
    calculator = SpanCalculator.from_file(str(exported[0]))
    assert calculator.calculate([position(0, 3)]).span_margin == 3 * 1_620_000
    assert (calculator.span_file.file_format, calculator.span_file.business_date) == ("4.00", "20240805")


def test_what_marginism_does_not_read_is_in_the_file(exported):
    def texts(element, *tags):
        return [element.findtext(tag) for tag in tags]

    root = ElementTree.parse(exported[0]).getroot()
    assert root.findtext(".//ccDef[cc='NK225']/pfLink[pfCode='NK225M']/sc") == "0.1"
    assert [texts(rate, "pe", "sprd", "outr") for rate in root.iter("spotRate")] == [
        ["202408", "40000", "40000"]
    ]
    (credit,) = root.find(".//interSpreads")
    assert credit.findtext("rate/val") == "0.8"
    assert [texts(leg, "cc", "i") for leg in credit.iter("tLeg")] == [["TOPIX", "1.4"], ["NK225", "1"]]


def test_an_instrument_with_no_price_or_no_range_is_left_out_and_named(exported):
    path, left_out = exported
    assert list(left_out) == ["PLATINUMF-2410", "TOPIXF-2412"]
    assert "PLATINUM" not in path.read_text() and "TOPIXF-2412" not in path.read_text()
