"""The children that we write in each element, in the order that the format demands."""

import re
from xml.etree import ElementTree

import pytest

from marginwatch.files.span_xml import write_span_xml, writer
from tests.parameters.test_span_xml import MARKET, VALUATION
from tests.parameters.test_span_xml_periods import priced
from tests.support.markets import instrument

# A child appears once; with ? at most once, with + at least once, and with * any number of times.
CHILDREN = {
    "spanFile": "fileFormat created definitions pointInTime",
    "definitions": "currencyDef acctTypeDef",
    "currencyDef": "currency symbol name decimalPos",
    "acctTypeDef": "isCust acctType name isNetMargin priority",
    "pointInTime": "date isSetl setlQualifier? clearingOrg",
    "clearingOrg": "ec name isContractScale isNetMargin finalizeMeth oopDeltaMeth capAnov lookAheadYears "
    "pbRateDef pointDef exchange ccDef* interSpreads",
    "pbRateDef": "r isCust acctType isM pbc",
    "pointDef": "r scanPointDef{16} deltaPointDef+",
    "scanPointDef": "point priceScanDef volScanDef weight pairedPoint",
    "deltaPointDef": "point priceScanDef volScanDef weight",
    "priceScanDef": "mult numerator denominator",
    "volScanDef": "mult numerator denominator",
    "exchange": "exch name phyPf* futPf* oopPf*",
    "phyPf": "pfId pfCode currency cvf valueMeth phy",
    "phy": "cId pe",
    "futPf": "pfId pfCode name currency cvf valueMeth undPf fut+",
    "fut": "cId alias pe p d cvf sc setlDate undC scanRate ra",
    "oopPf": "pfId pfCode name currency cvf cab valueMeth priceModel undPf series+",
    "series": "pe setlDate cvf sc undC scanRate opt+",
    "opt": "cId alias o k p v? cvf ra",
    "alias": "aType aVal",
    "undPf": "exch pfId pfCode pfType s i",
    "undC": "exch pfId cId s i",
    "scanRate": "r priceScan volScan? quoteInOptTerms?",
    "ra": "r a{16} d",
    "ccDef": "cc name currency riskExponent procMeth wfprMeth spotMeth somMeth pfLink+ "
    "scanTiers intraTiers interTiers somTiers dSpread* spotRate*",
    "pfLink": "exch pfId pfCode pfType sc",
    "scanTiers": "tier",
    "intraTiers": "tier",
    "interTiers": "tier",
    "somTiers": "tier",
    "tier": "tn rate?",
    "rate": "r val",
    "dSpread": "spread chargeMeth rate pLeg* tLeg*",
    "pLeg": "cc pe rs i",
    "tLeg": "cc tn rs i",
    "spotRate": "r pe sprd outr",
    "interSpreads": "dSpread*",
}
SPELLINGS = {
    r"-?\d+(\.\d+)?": "a cab cvf d i k p priceScan sc v val volScan weight numerator sprd outr",
    r"\d+": "cId decimalPos pfId point pairedPoint r riskExponent spread tn",
    r"[01]": "capAnov isContractScale isCust isM isNetMargin isSetl quoteInOptTerms",
    r"\d{6}(\d\d[A-Z]?)?": "pe",
    r"\d{8}": "date setlDate",
    r"[FW]": "chargeMeth",
    r"JPY": "currency",
}


@pytest.fixture
def export(tmp_path):
    def run(market=MARKET, valuation=VALUATION, cutoff="daily"):
        write_span_xml(tmp_path / "run.spn", market, valuation, cutoff)
        return ElementTree.parse(tmp_path / "run.spn").getroot()

    return run


def holds_its_children(element):
    pattern = re.sub(r"([A-Za-z]+)(\S*) ?", r"(\1,)\2", CHILDREN[element.tag])
    return re.fullmatch(pattern, "".join(f"{child.tag}," for child in element))


@pytest.mark.parametrize("tag", CHILDREN)
def test_an_element_has_its_children_in_order(export, tag):
    elements = list(export().iter(tag))
    assert elements and all(map(holds_its_children, elements))


def test_every_other_element_is_a_value(export):
    assert all(each.text and not len(each) for each in export().iter() if each.tag not in CHILDREN)


def test_a_run_with_no_contracts_is_still_a_whole_file(export):
    assert all(holds_its_children(each) for each in export(*priced()).iter() if each.tag in CHILDREN)


def test_values_are_spelled_plainly(export):
    root = export()
    for pattern, tags in SPELLINGS.items():
        for tag in tags.split():
            assert {bool(re.fullmatch(pattern, each.text)) for each in root.iter(tag)} == {True}, tag


@pytest.mark.parametrize(
    ("cutoff", "expected"), [("daily", ["1", "final"]), ("intraday", ["0", None]), ("emergency", ["0", None])]
)
def test_only_the_daily_run_is_a_settlement(export, cutoff, expected):
    point = export(cutoff=cutoff).find("pointInTime")
    assert [point.findtext("isSetl"), point.findtext("setlQualifier")] == expected


def test_an_option_family_names_the_model_that_priced_it(export):
    models = {each.findtext("pfCode"): each.findtext("priceModel") for each in export().iter("oopPf")}
    assert models == {"NK225": "M", "JGB10": "B"}
    on_security = export(*priced(instrument("SECO-2409-P2000", underlying="7203")))
    assert on_security.findtext(".//priceModel") == "BS"


def test_a_futures_delta_is_that_of_its_risk_array(export, monkeypatch):
    arrays = writer.span_risk_arrays(MARKET, VALUATION)
    arrays.losses[0], arrays.deltas[0] = 0, 0
    monkeypatch.setattr(writer, "span_risk_arrays", lambda *_: arrays)
    futures = export().findall(".//futPf[pfCode='NK225']/fut")
    assert [(each.findtext("d"), each.findtext("ra/d")) for each in futures] == [("0", "0")] + [
        ("1", "1")
    ] * 2
