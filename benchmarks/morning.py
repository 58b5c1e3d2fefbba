"""A simulated day up to 11:00, and that run's arithmetic with nothing around it."""

from itertools import takewhile

from msgspec import structs

from benchmarks.lab import POSITIONS_PER_ACCOUNT
from handlers.books.runs import assessed, margin_run
from handlers.engine import Engine
from marginwatch.simulation.days import SimulatedDay, simulate_day
from marginwatch.simulation.messages import heartbeat
from marginwatch.simulation.plan import CRASH_DAY, Plan
from models.day import StartOfDay
from models.events import MarginCall
from models.japan_time import to_us
from models.margin import Assessment, margin_model
from models.parsing import parse_message
from models.reference import MarginMethod
from models.rulebook import load_rulebook
from models.settlement import settle
from models.timetable import Timetable

CUTOFF_US = Timetable(CRASH_DAY, load_rulebook(CRASH_DAY), {"NK225F"}).run_us("intraday")


def large_day(accounts: int, instruments: int, method: MarginMethod = "span") -> SimulatedDay:
    """House accounts start with no deposit, so that every participant is called, on every shard."""
    day = simulate_day(Plan(1, accounts, POSITIONS_PER_ACCOUNT, instruments, 10 * instruments, method))
    books = day.start.books
    rows = [structs.replace(each, deposited=0) if each.kind == "house" else each for each in books.accounts]
    start = StartOfDay(day.start.market, structs.replace(books, accounts=rows))
    return SimulatedDay(start, day.message_count, day.messages)


def lines_to_cutoff(day: SimulatedDay) -> list[bytes]:
    return list(takewhile(lambda line: to_us(parse_message(line).time) <= CUTOFF_US, day.messages()))


class Morning:
    """Played in this process, as `replay` would."""

    def __init__(self, day: SimulatedDay) -> None:
        self.start, self.lines = day.start, lines_to_cutoff(day)
        self.engine = engine = Engine()
        list(engine.open_day(self.start))
        events = engine.feed([*self.lines, heartbeat(CUTOFF_US)[1]])
        self.calls = {event.to_json() for event in events if isinstance(event, MarginCall)}
        books = engine.machines.books[0].days[CRASH_DAY]
        run = margin_run(books, books.runs[0])
        self.standing, self.market, self.valuation = run.standing, run.model.market, run.model.valuation
        self._candidates = engine.machines.settlement.days[CRASH_DAY].candidates("intraday")

    def arithmetic(self) -> Assessment:
        """Prices every instrument and margins every account, from columns that are already in memory."""
        prices = settle(self.market, "intraday", self._candidates, {})
        return assessed(self.standing, margin_model(self.market, prices.valuation), "intraday")
