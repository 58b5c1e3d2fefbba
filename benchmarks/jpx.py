"""A board of JPX's size: importing its file, and pricing it at a cut-off."""

import subprocess
from statistics import median

from benchmarks.board import FILE_DAY, board
from benchmarks.board_day import board_lines, import_command
from benchmarks.lab import Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import lines_until
from handlers.engine import Engine
from handlers.markets import market_of
from marginwatch.files.day_folder import read_day_folder
from marginwatch.simulation.messages import heartbeat
from models.candidates import SealedCandidates
from models.day import StartOfDay
from models.fitting import agreement
from models.market import Market
from models.pricing.options import implied_volatility, option_value
from models.pricing.terms import option_terms
from models.settlement import settle
from models.valuation import Valuation
from tests.support.jpx_files import write_file

_PRICINGS_A_ROUND = 3


async def measure(lab: Lab) -> Figures:
    lines, folder = board(lab.sizes.board_contracts), lab.folder / "day"
    file = write_file(lab.folder, FILE_DAY, lines)
    command = import_command(file, folder)
    import_s, read_s = [], []
    for _ in range(lab.sizes.rounds):
        import_s.append(seconds_of(lambda: subprocess.run(command, check=True, capture_output=True)))
        read_s.append(seconds_of(lambda: read_day_folder(folder)))
    start = read_day_folder(folder)
    found = agreement(start.market)
    require(found.exact + found.within_a_tick > 0.999 * len(lines), "an unmoved market's prices")

    market, sealed = _quoted_morning(start)
    valuation = settle(market, "intraday", sealed, {}).valuation
    require(not valuation.unpriced, "a contract has no price")
    pricing_s, formula_s = [], []
    for _ in range(_PRICINGS_A_ROUND * lab.sizes.rounds):
        pricing_s.append(seconds_of(lambda: settle(market, "intraday", sealed, {})))
        formula_s.append(seconds_of(lambda: _formulas_alone(market, valuation)))
    note(
        f"{len(lines):,} contracts: imported in {median(import_s):.2f} s, priced in {median(pricing_s):.3f} s"
    )
    return {
        "contracts": len(lines),
        "import_s": summary(import_s),
        "reading_the_folder_s": summary(read_s),
        "import_over_reading": median(import_s) / median(read_s),
        "pricing_s": summary(pricing_s),
        "formulas_alone_s": summary(formula_s),
        "pricing_over_formulas": median(pricing_s) / median(formula_s),
    }


def _quoted_morning(start: StartOfDay) -> tuple[Market, SealedCandidates]:
    engine = Engine()
    list(engine.open_day(start))
    day = engine.machines.settlement.days[start.market.trading_day]
    assert day.start is not None
    market = market_of(day.start.reference)
    cutoff_us = market.timetable.run_us("intraday")
    events = engine.feed([*lines_until(cutoff_us, board_lines(market)), heartbeat(cutoff_us)[1]])
    require(not any(event.type in ("rejected", "late") for event in events), "a message did not count")
    return market, day.candidates("intraday")


def _formulas_alone(market: Market, valuation: Valuation) -> None:
    """One implied volatility and one value for each option, on columns that are ready."""
    terms, rules = option_terms(market), market.rulebook.settlement
    net = (valuation.underlying - valuation.dividends)[terms.rows]
    inputs = (terms.is_call, net, terms.strike, terms.years, terms.rate, terms.carry_yield)
    values = option_value(*inputs, valuation.volatility[terms.rows])
    implied_volatility(*inputs, values, lowest=rules.lowest_volatility, highest=rules.highest_volatility)
