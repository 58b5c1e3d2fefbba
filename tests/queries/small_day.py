"""A day small enough to work out on paper: one future at 30,000, with a range of 1,000,000 yen."""

import json
from datetime import date

import numpy as np

from handlers.engine import Engine
from handlers.queries.explaining import Limits
from handlers.queries.questions import Questions
from models.accounts import Account, AccountReference, PositionRows
from models.day import StartOfDay
from models.reference import GroupScenarios, MarketReference, Scenarios
from tests.support.markets import DAY, instrument, market, parameters

FUTURE, PUT, UNPRICED = "NK225F-2409", "NK225O-2409-P29000", "GOLDF-2412"
ACCOUNTS = (
    Account("P-HOUSE", "P", "house", deposited=2_500_000),
    Account("P-C", "P", "customer", deposited=1_000_000),
    Account("Q-HOUSE", "Q", "house", deposited=9_000_000),
)
POSITIONS = (("P-HOUSE", FUTURE, 2), ("P-C", FUTURE, 1), ("Q-HOUSE", FUTURE, -3))
# The one scenario in the tail is a fall of 10% for a long, and a rise of 4% for a short.
SCENARIOS = Scenarios(["fall", "rise"], 2, {"NK225": GroupScenarios([-0.1, 0.04], [0.0, 0.0])})


def start_of_day(accounts=ACCOUNTS, positions=POSITIONS, minimum=0, also_listed=(), **reference):
    listed = market(
        instrument(FUTURE, previous_settlement=30_000),
        instrument(PUT, previous_settlement=300, volatility=0.2),
        instrument(UNPRICED),
        *also_listed,
        groups=[
            parameters(
                "NK225",
                price_scan_range=1_000_000,
                volatility_scan_range=0.05,
                short_option_minimum=minimum,
                previous_close=30_000,
            ),
            parameters("GOLD", price_scan_range=300_000, delivery_month_charge=0),
        ],
        **{"margin_method": "span"} | reference,
    )
    holders, held, nets = zip(*positions, strict=True)
    names = [account.name for account in accounts]
    columns = [names.index(name) for name in holders], [listed.row_of[name] for name in held], nets
    rows = PositionRows(names, list(listed.row_of), *(np.array(column, np.int64) for column in columns))
    return StartOfDay(listed.reference, AccountReference(list(accounts), rows))


class SmallDay:
    def __init__(self, *, shards=1, **changes):
        self.engine, self.day, self._seq = Engine(shards=shards), DAY, 0
        self.events = list(self.engine.open_day(start_of_day(**changes)))

    def open_next(self, day: date, **reference):
        self.day = day
        self.events += self.engine.open_day(StartOfDay(MarketReference(day, **reference), AccountReference()))

    def send(self, kind, clock_time, **fields):
        message = {"type": kind, "time": f"{self.day}T{clock_time}:00+09:00", **fields}
        self.events += self.engine.feed([json.dumps(message).encode()])
        assert not [event for event in self.events if event.type in ("rejected", "late")]

    def numbered(self, kind, clock_time, **fields):
        self._seq += 1
        self.send(kind, clock_time, seq=self._seq, **fields)

    def trade(self, clock_time, price):
        self.numbered("trade", clock_time, instrument=FUTURE, price=price, quantity=1)

    def fill(self, clock_time, account, bought, price):
        terms = {"side": "buy" if bought > 0 else "sell", "quantity": abs(bought), "price": price}
        self.numbered("fill", clock_time, participant=account[0], account=account, instrument=FUTURE, **terms)

    def deposit(self, clock_time, account, balance):
        self.numbered("collateral", clock_time, participant=account[0], account=account, deposited=balance)

    def command(self, kind, clock_time, **fields):
        self.send(kind, clock_time, trading_day=str(self.day), who="risk-desk", why="a test", **fields)

    def reach(self, clock_time):
        self.send("heartbeat", clock_time)

    @property
    def calls(self):
        return [event for event in self.events if event.type == "margin_call"]

    @property
    def questions(self):
        return Questions(self.engine.machines)

    def explain(self, participant=None, account=None, run="live", limits=None):
        return self.questions.explain(participant, account, run, limits or Limits())()

    def explain_call(self, call_id):
        return self.questions.explain_call(call_id, Limits())()
