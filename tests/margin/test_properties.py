"""What must hold for any book, on seeded random ones."""

import json
import random
from datetime import date
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest
from msgspec import structs
from scipy.sparse import csr_array

from handlers.engine import Engine
from handlers.queries.explaining import Limits
from handlers.queries.questions import Questions
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from models.accounts import PositionRows
from models.margin import margin_model
from models.market import Market
from models.reference import GroupScenarios, Scenarios
from models.rulebook import load_rulebook
from tests.support import flows
from tests.support.books import random_books, random_market
from tests.support.markets import instrument

either_method = pytest.mark.parametrize("method", ["span", "var"])
_NAMED = ("instrument", "far", "account", "participant", "non_clearing_participant")
_FIGURES = {"settlement_price", "account_margin", "participant_margin", "margin_call", "customer_margin"}
_FIGURES |= {"non_clearing_margin", "cash_settlement", "parameter_change", "parameter_impact"}


def figures(start, lines, original_name=lambda name: name):
    engine, found = Engine(shards=2), {}
    for event in (*engine.open_day(start), *engine.feed(lines)):
        if event.type in _FIGURES:
            fields = event.model_dump()
            about = [original_name(fields[name]) for name in _NAMED if fields.get(name)]
            numbers = {
                name: value
                for name, value in fields.items()
                if isinstance(value, int) or name in ("price", "new")
            }
            found[event.type, fields.get("cutoff"), fields.get("group"), *about] = numbers
    return found


class Disguise:
    """Gives each name another, in an order of its own, and shuffles every list."""

    def __init__(self, seed):
        self._chance, self._names, self.originals = random.Random(seed), {}, {}

    def name(self, name):
        if name and name not in self._names:
            self._names[name] = f"n{self._chance.getrandbits(48):x}"
            self.originals[self._names[name]] = name
        return name and self._names[name]

    def shuffled(self, rows):
        rows = list(rows)
        return self._chance.sample(rows, len(rows))

    def market(self, market):
        listed = {row.name for row in market.instruments}
        instruments = [
            structs.replace(
                row,
                name=self.name(row.name),
                underlying=self.name(row.underlying) if row.underlying in listed else row.underlying,
            )
            for row in market.instruments
        ]
        return structs.replace(
            market,
            instruments=self.shuffled(instruments),
            parameters=dict(self.shuffled(market.parameters.items())),
            spreads=self.shuffled(market.spreads),
            bonds=self.shuffled(
                structs.replace(bond, instrument=self.name(bond.instrument)) for bond in market.bonds
            ),
            dividends=self.shuffled(market.dividends),
            scenarios=self.scenarios(market.scenarios),
            history=dict(self.shuffled(market.history.items())),
        )

    def scenarios(self, given):
        count = given.historical_count
        order = self.shuffled(range(count)) + self.shuffled(range(count, len(given.names)))
        groups = {
            group: GroupScenarios(
                [moves.price_returns[n] for n in order], [moves.volatility_changes[n] for n in order]
            )
            for group, moves in self.shuffled(given.groups.items())
        }
        return Scenarios([given.names[n] for n in order], count, groups)

    def books(self, books):
        held, order = books.positions, self.shuffled(range(len(books.positions.net)))
        named = ("name", "participant", "omnibus", "non_clearing_participant")
        accounts = (
            structs.replace(row, **{each: self.name(getattr(row, each)) for each in named})
            for row in books.accounts
        )
        names = [list(map(self.name, each)) for each in (held.accounts, held.instruments)]
        return structs.replace(
            books,
            accounts=self.shuffled(accounts),
            positions=PositionRows(*names, held.account[order], held.instrument[order], held.net[order]),
            holdings={self.name(account): assets for account, assets in books.holdings.items()},
        )

    def line(self, line):
        message = json.loads(line)
        return json.dumps(
            message | {each: self.name(message[each]) for each in _NAMED if each in message}
        ).encode()


@pytest.mark.parametrize(("method", "seed"), [("span", 1), ("var", 2)])
def test_row_order_and_names_never_change_a_figure(method, seed):
    day = simulate_day(Plan(seed, accounts=60, instruments=40, prints=0, method=method, all_products=True))
    lines, disguise = list(day.messages()), Disguise(seed)
    other = structs.replace(
        day.start, market=disguise.market(day.start.market), books=disguise.books(day.start.books)
    )
    expected = figures(day.start, lines)
    assert {kind for kind, *_ in expected} == _FIGURES
    assert figures(other, list(map(disguise.line, lines)), disguise.originals.get) == expected


def scan_risk(model, positions, account):
    """Before any charge or credit. Under historical VaR that is the mean of the tail."""
    groups = model.breakdown(positions, account).groups
    return sum(
        group.charges.scan_risk if group.charges else group.risk - group.spread_charge for group in groups
    )


@either_method
@pytest.mark.parametrize("seed", range(2))
def test_splitting_an_account_never_lowers_the_total_scan_risk(method, seed):
    listed, prices = random_market(seed)
    model, whole = margin_model(listed, prices, method), random_books(listed, seed, accounts=30, positions=12)
    part = whole.copy()
    part.data = np.round(part.data * np.random.default_rng(seed).choice([0, 0.3, 1, 2], len(part.data)))
    rest = whole - part
    for account in range(whole.shape[0]):
        apart = scan_risk(model, part, account) + scan_risk(model, rest, account)
        assert apart >= scan_risk(model, whole, account) - 1  # each part is rounded to the yen


@pytest.mark.parametrize(("method", "months"), [("span", 1), ("var", 1), ("var", 2), ("var", 3)])
def test_live_futures_have_no_risk_only_if_they_are_flat_in_every_month(method, months):
    listed, prices = random_market(3, strikes=0)
    given, chance = listed.reference.scenarios, np.random.default_rng(3)

    def near(moves):
        returns = np.array(moves.price_returns) + chance.normal(0, 0.001, len(given.names))
        return GroupScenarios(returns.tolist(), moves.volatility_changes)

    groups = {
        group: structs.replace(moves, later_months=[near(moves) for _ in range(months - 1)])
        for group, moves in given.groups.items()
    }
    listed = Market(structs.replace(listed.reference, scenarios=structs.replace(given, groups=groups)))
    prices.units[:] = [prices.units[listed.row_of[f"{each.group}F-2409"]] for each in listed.contracts]
    # Pairs of equal and opposite worth within one group: the books that are likeliest to look riskless.
    rows_of = {
        group: [row for row, each in enumerate(listed.contracts) if each.group == group]
        for group in listed.group_multipliers
    }
    nets, is_flat = np.zeros((400, len(listed.contracts))), []
    for book in nets:
        by_month = {}
        for group in chance.choice(list(rows_of), chance.integers(1, 3)):
            for row, sign in zip(chance.choice(rows_of[group], 2), (1, -1), strict=True):
                book[row] += sign / float(listed.contracts[row].delta_scale)
                month = group, listed.contracts[row].instrument.contract_month
                by_month[month] = by_month.get(month, 0) + sign
        is_flat.append(not any(by_month.values()))
    risk = margin_model(listed, prices, method).margins(csr_array(nets.round())).risk
    assert 0 < sum(is_flat) < len(is_flat)
    assert (risk == 0).tolist() == is_flat


ENDING = (
    instrument("NK225F-2409", previous_settlement=30_000),
    instrument("NK225M-2409", previous_settlement=30_000),
    instrument(
        "JGB10F-2409", previous_settlement=145, last_trading_day=date(2024, 9, 11), expiry=date(2024, 9, 20)
    ),
    instrument(
        "GOLDF-2409", previous_settlement=12_000, last_trading_day=date(2024, 9, 12), expiry=date(2024, 9, 30)
    ),
    instrument(
        "GOLDM-2409", previous_settlement=12_000, last_trading_day=date(2024, 9, 11), expiry=date(2024, 9, 12)
    ),
)
GOING_ON = tuple(
    instrument(f"{product}-{month}", previous_settlement=price)
    for product, price in (("NK225F", 30_000), ("JGB10F", 145), ("GOLDF", 12_000))
    for month in (2412, 2503)
)


def still_week(method, seed):
    """Nothing trades or moves from 10 to 17 September 2024. Yields each run's explanation of the account."""
    chance, rules = random.Random(seed), load_rulebook(date(2024, 9, 10))
    days = rules.calendar.business_days(date(2024, 9, 10), date(2024, 9, 17))
    *financial, gold = (structs.replace(row, intra_spread_charge=Decimal(40_000)) for row in flows.GROUPS)
    months = [GroupScenarios([-0.1 / n, 0.05 / n], [0.0, 0.0]) for n in (1, 2, 3)]
    moves = structs.replace(months[0], later_months=months[1:])
    start = flows.folder(
        days[0],
        instruments=ENDING + GOING_ON,
        groups=[*financial, structs.replace(gold, delivery_month_charge=Decimal(9_000))],
        positions=[
            ("A-HOUSE", row.name, chance.choice([-7, -2, 3, 5]))
            for row in chance.sample(ENDING + GOING_ON, 7)
        ],
        scenarios=Scenarios(["fall", "rise"], 2, {"NK225": moves, "JGB10": moves}),
        margin_method=method,
    )
    replay = flows.Replay(start=start)
    for day in days:
        if day != days[0]:
            replay.open(flows.changes(day))
        bonds = [
            row.name for row in ENDING + GOING_ON if row.product == "JGB10F" and row.last_trading_day >= day
        ]
        replay.send(
            flows.tick(f"{day:%m-%d} 09:20", 30_000, special_quotation=day.day == 13),
            *(flows.trade(f"{day:%m-%d} 15:02", 145, bond, kind="closing_auction") for bond in bonds),
            flows.heartbeat(f"{day:%m-%d} 15:30"),
        )
        for cutoff in ("intraday", "daily"):
            explained = Questions(replay.engine.machines).explain(None, "A-HOUSE", cutoff, Limits())()
            assert explained.requirement == replay.margin(cutoff, day=day).requirement
            yield explained


@either_method
@pytest.mark.parametrize("seed", range(4))
def test_no_figure_jumps_across_an_expiry_or_a_day_roll_without_a_cause_that_is_named(method, seed):
    jumps = set()
    for earlier, later in pairwise(still_week(method, seed)):
        change = later.change
        assert (change.prices, change.parameters, change.collateral, change.basis) == (0, 0, 0, 0)
        assert later.requirement - earlier.requirement == change.expiry == change.trades
        if change.expiry:
            jumps.add(later.trading_day.day)
        assert set(change.expired) <= {row.name for row in ENDING}
    assert jumps and jumps <= {12, 13}
