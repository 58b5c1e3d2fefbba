"""Writes a run's risk arrays and parameters as a SPAN XML file, format 4.00."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations, count
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from models.contracts import Contract
from models.margin.grids import delta_weights, span_grid
from models.margin.layout import layout_of
from models.margin.risk_arrays import span_risk_arrays
from models.market import Market
from models.prices import from_units, plain
from models.pricing.terms import DAYS_IN_YEAR
from models.reference import GroupParameters
from models.rulebook import Cutoff
from models.valuation import Valuation

FILE_FORMAT = "4.00"
_ORGANISATION = "MW"  # not JSCC's code: the figures are ours
_YEN = "JPY"
_ONLY = 1  # the number of the only rate set and the only tier


def write_span_xml(path: Path, market: Market, valuation: Valuation, cutoff: Cutoff) -> dict[str, str]:
    """Returns the instruments left out, and why. The same run always gives the same bytes."""
    export = _Export(market, valuation)
    clock_time = market.rulebook.cutoff_time(market.rulebook.calls.collateral_schedule, cutoff)
    root = _add(None, "spanFile", fileFormat=FILE_FORMAT, created=f"{market.day:%Y%m%d}{clock_time:%H%M}")
    definitions = _add(root, "definitions")
    _add(definitions, "currencyDef", currency=_YEN, symbol="Y", name="Japanese yen", decimalPos=0)
    _add(definitions, "acctTypeDef", isCust=1, acctType="S", name="Any account", isNetMargin=1, priority=1)
    is_daily = cutoff == "daily"
    point = _add(
        root,
        "pointInTime",
        date=f"{market.day:%Y%m%d}",
        isSetl=int(is_daily),
        setlQualifier="final" if is_daily else "early",
    )
    export.add_clearing_organisation(point)
    indent(root, " ")
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
    return export.left_out


def _add(parent: Element | None, tag: str, **fields: object) -> Element:
    element = Element(tag) if parent is None else SubElement(parent, tag)
    _fill(element, **fields)
    return element


def _fill(element: Element, **fields: object) -> None:
    """A child for each field that has a value."""
    for name, value in fields.items():
        if isinstance(value, float):
            value = Decimal(f"{value:.12f}") if np.isfinite(value) else None
        if value is not None:
            SubElement(element, name).text = plain(value) if isinstance(value, Decimal) else str(value)


@dataclass(frozen=True)
class _Family:
    """A product family: one product's contracts in one group, or the group's underlying."""

    number: int
    code: str
    kind: str
    scale: Decimal = Decimal(1)

    @property
    def reference(self) -> dict[str, object]:
        return {"exch": _ORGANISATION, "pfId": self.number, "pfCode": self.code, "pfType": self.kind}


class _Export:
    def __init__(self, market: Market, valuation: Valuation) -> None:
        self.market, self.valuation = market, valuation
        self.arrays, self.layout = span_risk_arrays(market, valuation), layout_of(market)
        self.left_out: dict[str, str] = {}
        self.rows: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, contract in enumerate(market.contracts):
            if row in valuation.unpriced:
                self.left_out[contract.name] = valuation.unpriced[row]
            elif np.isnan(self.arrays.losses[row]).any():
                self.left_out[contract.name] = "it lacks a scan range, an underlying price or a volatility"
            else:
                self.rows[contract.group][contract.instrument.product].append(row)
        self.periods = self._periods()
        self._family_numbers = count(1)

    def add_clearing_organisation(self, point: Element) -> None:
        look_ahead = self.market.rulebook.span.days_later / DAYS_IN_YEAR
        organisation = _add(
            point, "clearingOrg", ec=_ORGANISATION, name="marginwatch", isContractScale=1, isNetMargin=1
        )
        _fill(organisation, oopDeltaMeth="PERIOD", capAnov=0, lookAheadYears=look_ahead)
        _add(organisation, "pbRateDef", r=_ONLY, isCust=1, acctType="S", isM=1, pbc="CORE")
        self._add_scenarios(_add(organisation, "pointDef", r=_ONLY))
        exchange = _add(organisation, "exchange", exch=_ORGANISATION, name="marginwatch")
        for group in self.rows:
            self._add_group(organisation, group, self._add_families(exchange, group))
        exchange[2:] = sorted(exchange[2:], key=lambda family: ("phyPf", "futPf", "oopPf").index(family.tag))
        self._add_credits(_add(organisation, "interSpreads"))

    def _periods(self) -> list[str]:
        """The contract month; or the expiry, for an option that its month would not tell from another."""
        contracts = self.market.contracts
        last_expiry = {}
        for contract in sorted(contracts, key=lambda contract: contract.instrument.expiry):
            last_expiry[_product_month(contract)] = contract.instrument.expiry
        periods = []
        for contract in contracts:
            month, expiry = contract.instrument.contract_month, contract.instrument.expiry
            row = self.market.row_of.get(contract.instrument.underlying or "")
            is_serial = row is not None and contracts[row].instrument.contract_month != month
            by_day = is_serial or expiry != last_expiry[_product_month(contract)]
            periods.append(f"{expiry:%Y%m%d}" if by_day else month.replace("-", ""))
        return periods

    def _add_scenarios(self, points: Element) -> None:
        grid, weights = span_grid(self.market.rulebook), delta_weights(self.market.rulebook)
        for tag, shares in (("scanPointDef", grid.share), ("deltaPointDef", weights)):
            for at in np.flatnonzero(shares):
                point = _add(points, tag, point=at + 1)
                _add(point, "priceScanDef", mult=1, numerator=3 * float(grid.price[at]), denominator=3)
                _add(point, "volScanDef", mult=1, numerator=float(grid.volatility[at]), denominator=1)
                paired = grid.volatility_pairs()[at] + 1 if tag == "scanPointDef" else None
                _fill(point, weight=float(shares[at]), pairedPoint=paired)

    def _add_families(self, exchange: Element, group: str) -> list[_Family]:
        underlying = _Family(next(self._family_numbers), group, "PHY")
        physical = _add(exchange, "phyPf", pfId=underlying.number, pfCode=group, currency=_YEN, cvf=1)
        _add(physical, "phy", cId=1, pe="000000")
        families = [underlying]
        for product, rows in self.rows[group].items():
            first = self.market.contracts[rows[0]]
            kind = "OOP" if first.is_option else "FUT"
            scales = {self.market.contracts[row].delta_scale for row in rows}
            # Some calculators find a group's contracts by its code alone, and know no scaling factor.
            is_large = scales == {1} and not any(
                each.kind == kind and each.code == group for each in families
            )
            code = group if is_large else product + group.removeprefix(first.product.group)
            family = _Family(
                next(self._family_numbers), code, kind, scales.pop() if len(scales) == 1 else Decimal(1)
            )
            element = _add(
                exchange, f"{kind.lower()}Pf", pfId=family.number, pfCode=code, name=product, currency=_YEN
            )
            _fill(element, cvf=first.multiplier, valueMeth="EQTY" if first.is_option else "FUT")
            _add(element, "undPf", **underlying.reference, s="B", i=1)
            (self._add_options if first.is_option else self._add_futures)(element, rows, underlying)
            families.append(family)
        return families

    def _add_futures(self, family: Element, rows: list[int], underlying: _Family) -> None:
        for row in rows:
            future = self._contract(family, "fut", row)
            _fill(future, pe=self.periods[row], p=self._price(row), d=1)
            self._add_terms(future, row, underlying)
            self._add_array(future, row)

    def _add_options(self, family: Element, rows: list[int], underlying: _Family) -> None:
        series: dict[str, Element] = {}
        for row in rows:
            if (period := self.periods[row]) not in series:
                series[period] = _add(family, "series", pe=period)
                self._add_terms(series[period], row, underlying)
            contract, option = self.market.contracts[row], self._contract(series[period], "opt", row)
            _fill(
                option, o="C" if contract.instrument.put_call == "call" else "P", k=contract.instrument.strike
            )
            _fill(
                option, p=self._price(row), v=float(self.valuation.volatility[row]), cvf=contract.multiplier
            )
            self._add_array(option, row)

    def _contract(self, parent: Element, tag: str, row: int) -> Element:
        element = _add(parent, tag, cId=row + 1)
        _add(element, "alias", aType="NAME", aVal=self.market.contracts[row].name)
        return element

    def _price(self, row: int) -> Decimal:
        return from_units(int(self.valuation.units[row]))

    def _add_terms(self, element: Element, row: int, underlying: _Family) -> None:
        contract = self.market.contracts[row]
        parameters = self.market.reference.parameters[contract.group]
        _fill(
            element,
            cvf=contract.multiplier,
            sc=float(contract.delta_scale),
            setlDate=f"{contract.instrument.expiry:%Y%m%d}",
        )
        _add(element, "undC", exch=_ORGANISATION, pfId=underlying.number, cId=1, s="B", i=1)
        price_scan = float((parameters.price_scan_range or 0) * contract.delta_scale)
        _add(
            element,
            "scanRate",
            r=_ONLY,
            priceScan=round(price_scan, 2),
            volScan=parameters.volatility_scan_range,
        )

    def _add_array(self, contract: Element, row: int) -> None:
        array = _add(contract, "ra", r=_ONLY)
        for loss in self.arrays.losses[row].tolist():
            SubElement(array, "a").text = str(int(loss))
        _fill(array, d=float(self.arrays.deltas[row]))

    def _add_group(self, organisation: Element, group: str, families: list[_Family]) -> None:
        parameters, row = self.market.reference.parameters[group], self.market.rulebook.group(group)
        element = _add(
            organisation, "ccDef", cc=group, name=row.name if row else group, currency=_YEN, riskExponent=0
        )
        _fill(element, procMeth="NORMAL", wfprMeth="NORMAL", spotMeth="NORMAL", somMeth="GROSS")
        for family in families:
            _add(element, "pfLink", **family.reference, sc=float(family.scale))
        for tiers in ("scanTiers", "intraTiers", "interTiers"):
            _add(_add(element, tiers), "tier", tn=_ONLY)
        tier = _add(_add(element, "somTiers"), "tier", tn=_ONLY)
        _add(tier, "rate", r=_ONLY, val=parameters.short_option_minimum or 0)
        self._add_month_charges(element, parameters)

    def _add_month_charges(self, element: Element, parameters: GroupParameters) -> None:
        """A spread for every pair of periods. Those that share a month net first, at no charge."""
        group = parameters.group
        rows = [row for listed in self.rows[group].values() for row in listed]
        month_of = dict(sorted((self.periods[row], int(self.layout.month[row])) for row in rows))
        pairs = sorted(combinations(month_of, 2), key=lambda pair: month_of[pair[0]] != month_of[pair[1]])
        for number, pair in enumerate(pairs, 1):
            spread = _add(element, "dSpread", spread=number, chargeMeth="F")
            charged = month_of[pair[0]] != month_of[pair[1]]
            _add(spread, "rate", r=_ONLY, val=(parameters.intra_spread_charge if charged else 0) or 0)
            for period, side in zip(pair, "AB", strict=True):
                _add(spread, "pLeg", cc=group, pe=period, rs=side, i=1)
        delivery_month = self.layout.delivery_month[self.layout.groups.index(group)]
        for period, month in month_of.items():
            if month == delivery_month and (charge := parameters.delivery_month_charge):
                _add(element, "spotRate", r=_ONLY, pe=period, sprd=charge, outr=charge)

    def _add_credits(self, credits: Element) -> None:
        given = {frozenset((each.group_a, each.group_b)): each for each in self.market.reference.spreads}
        pairs = [
            frozenset(pair) for pair in self.market.rulebook.spread_pairs if self.rows.keys() >= set(pair)
        ]
        for number, each in enumerate((given[pair] for pair in pairs if pair in given), 1):
            spread = _add(credits, "dSpread", spread=number, chargeMeth="W")
            _add(spread, "rate", r=_ONLY, val=each.credit_rate)
            _add(spread, "tLeg", cc=each.group_a, tn=_ONLY, rs="A", i=each.ratio_a)
            _add(spread, "tLeg", cc=each.group_b, tn=_ONLY, rs="B", i=each.ratio_b)


def _product_month(contract: Contract) -> tuple[str, str, str]:
    return contract.group, contract.instrument.product, contract.instrument.contract_month
