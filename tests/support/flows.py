"""The handlers on a market small enough to work out on paper.

One NK225 future stands at 30,000 with a range of 1,000,000 yen: a point is worth 1,000 yen, and a contract
needs 1,000,000. A-HOUSE is long 2 and A-CLIENT long 1, each with just enough deposited; B-HOUSE is short 3.
A time is `10:59:58`, on Monday 2024-08-05, or `08-06 02:00`.
"""

import json
from collections import Counter
from datetime import date, datetime

import numpy as np

from handlers.engine import Engine
from marginwatch.files.day_folder import folder_digest
from models.accounts import Account, AccountReference, PositionRows
from models.day import StartOfDay
from models.japan_time import JST
from models.reference import MarketReference
from tests.support.markets import instrument, parameters

MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = (date(2024, 8, day) for day in range(5, 10))
FUTURE, BOND, GOLD = "NK225F-2409", "JGB10F-2409", "GOLDF-2412"
INSTRUMENTS = (
    instrument(FUTURE, previous_settlement=30_000),
    instrument(BOND, previous_settlement=145),
    instrument(GOLD, previous_settlement=12_000),
)
GROUPS = (
    parameters("NK225", price_scan_range=1_000_000, previous_close=30_000),
    parameters("JGB10", price_scan_range=2_000_000),
    parameters("GOLD", price_scan_range=300_000, delivery_month_charge=0),
)
ACCOUNTS = (
    Account("A-HOUSE", "A", "house", deposited=2_000_000),
    Account("A-CLIENT", "A", "customer", deposited=1_000_000),
    Account("B-HOUSE", "B", "house", deposited=9_000_000),
)
POSITIONS = (("A-HOUSE", FUTURE, 2), ("A-CLIENT", FUTURE, 1), ("B-HOUSE", FUTURE, -3))


def moment(text):
    day, _, clock = text.rpartition(" ")
    day = day or "08-05"
    return datetime.fromisoformat(f"{day if len(day) > 5 else f'2024-{day}'}T{clock}").replace(tzinfo=JST)


def changes(day, instruments=(), groups=(), accounts=(), positions=None, books=None, **reference):
    """A folder that holds only what is given."""
    rows = None
    if positions is not None:
        holders, held, nets = ([position[part] for position in positions] for part in range(3))
        places = np.arange(len(nets))
        names, listed = list(dict.fromkeys(holders)), list(dict.fromkeys(held))
        account = np.array([names.index(holders[place]) for place in places], np.int64)
        column = np.array([listed.index(held[place]) for place in places], np.int64)
        rows = PositionRows(names, listed, account, column, np.array(nets, np.int64))
    by_group = {row.group: row for row in groups}
    return StartOfDay(
        MarketReference(day, instruments=list(instruments), parameters=by_group, **reference),
        AccountReference(list(accounts), rows, **books or {}),
    )


def folder(day=MONDAY, **differences):
    whole = {"instruments": INSTRUMENTS, "groups": GROUPS, "accounts": ACCOUNTS, "positions": POSITIONS}
    return changes(day, **whole | {"margin_method": "span"} | differences)


def message(of_type, at, **fields):
    return {"type": of_type, "time": moment(at).isoformat(), **fields}


def heartbeat(at):
    return message("heartbeat", at)


def trade(at, price, instrument=FUTURE, quantity=1, **fields):
    return message("trade", at, instrument=instrument, price=price, quantity=quantity, **fields)


def quote(at, bid, ask, instrument=FUTURE, **fields):
    return message("quote", at, instrument=instrument, bid=bid, ask=ask, **fields)


def tick(at, value, index="NK225", **fields):
    return message("index", at, index=index, value=value, **fields)


def fill(at, account, bought, price, instrument=FUTURE, **fields):
    terms = {"side": "buy" if bought > 0 else "sell", "quantity": abs(bought), "price": price}
    owner = {"participant": account.partition("-")[0], "account": account}
    return message("fill", at, **owner | terms | {"instrument": instrument} | fields)


def bust(at, cancels, instrument=FUTURE, **fields):
    return message("trade_cancel", at, instrument=instrument, cancels=cancels, **fields)


def cancel_of(sent, at, cancels=None, **fields):
    """Of a fill, by its ref or else its seq."""
    terms = {name: value for name, value in sent.items() if name not in ("seq", "ref")}
    named = sent.get("ref", sent.get("seq")) if cancels is None else cancels
    return terms | message("fill_cancel", at, cancels=named, **fields)


def balance(at, account, deposited, **fields):
    owner = {"participant": account.partition("-")[0], "account": account}
    return message("collateral", at, **owner | {"deposited": deposited} | fields)


def command(of_type, at, day=MONDAY, **fields):
    return message(of_type, at, **{"trading_day": str(day), "who": "risk-desk", "why": "a test"} | fields)


class Numbering:
    """Turns messages into lines, giving each the next seq of its stream unless it has one, or None."""

    def __init__(self):
        self._counts = Counter()

    def line(self, sent):
        if isinstance(sent, bytes):
            return sent
        name = sent.get("account") or sent.get("instrument") or sent.get("index")
        if name and "seq" not in sent and not {"why", "cancels"} & sent.keys():
            self._counts[sent["type"], name] += 1
            sent = sent | {"seq": self._counts[sent["type"], name]}
        return json.dumps(sent).encode()


class Published:
    """Finds events by their fields."""

    def __init__(self):
        self.events = []

    def all(self, of_type, **fields):
        return [
            event
            for event in self.events
            if event.type == of_type and all(getattr(event, name) == value for name, value in fields.items())
        ]

    def one(self, of_type, **fields):
        (event,) = self.all(of_type, **fields)
        return event

    def price(self, cutoff, instrument=FUTURE, day=MONDAY, revision=1):
        where = {"cutoff": cutoff, "trading_day": day, "revision": revision}
        return self.one("settlement_price", instrument=instrument, **where).price

    def margin(self, cutoff, account="A-HOUSE", day=MONDAY, revision=1):
        return self.one("account_margin", cutoff=cutoff, account=account, trading_day=day, revision=revision)

    def calls(self, cutoff, day=MONDAY, revision=1):
        made = self.all("margin_call", cutoff=cutoff, trading_day=day, revision=revision)
        return {call.account: call.shortfall for call in made}

    def runs(self, day=MONDAY):
        return list(dict.fromkeys(event.cutoff for event in self.all("settlement_price", trading_day=day)))

    def life(self, cutoff, account="A-HOUSE", revision=1):
        """Of Monday's call."""
        steps = self.all("call_status", cutoff=cutoff, account=account, trading_day=MONDAY, revision=revision)
        return [(step.state, step.time, step.outstanding) for step in steps]

    def contents(self):
        """Each id's one content."""
        by_id = {}
        for event in self.events:
            assert by_id.setdefault(event.id, event.to_json()) == event.to_json()
        return by_id


class Replay(Published):
    """A file as the one partition. The first day is open."""

    bears_faults = False  # otherwise isolation would hide a bug from the test

    def __init__(self, *messages, start=None, engine=None, **differences):
        super().__init__()
        self.engine, self._numbering = engine or Engine(), Numbering()
        self.open(start or folder(**differences))
        self.send(*messages)

    def open(self, start, amend=False):
        self.events += self.engine.open_day(start, folder_digest(start), amend=amend)
        return self._checked()

    def send(self, *messages):
        self.events += self.engine.feed([self._numbering.line(each) for each in messages])
        return self._checked()

    def _checked(self):
        faults = self.all("alert", kind="set_aside") + self.all("alert", kind="shard_halted")
        assert self.bears_faults or not faults, faults[0].detail
        return self

    def step(self, *messages):
        """One at a time, as a live feed brings them."""
        for each in messages:
            self.send(each)
        return self
