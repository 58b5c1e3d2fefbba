"""Accounts a second under full SPAN on one core, against marginism on its best case: a small file."""

from statistics import median

import numpy as np
from marginism import Position, SpanCalculator
from scipy.sparse import csr_array

from benchmarks.lab import POSITIONS_PER_ACCOUNT, Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import Morning, large_day
from marginwatch.files.span_xml import write_span_xml
from models.columns import Ints
from models.margin import margin_model
from models.market import Market

_INSTRUMENTS = 50
_ACCOUNTS_A_PEER_ACCOUNT = 20
# marginism knows no mini contracts, and no credits between groups.
_PRODUCTS = ("NK225F", "NK225O")


async def measure(lab: Lab) -> Figures:
    morning = Morning(large_day(30, _INSTRUMENTS))
    market, valuation, accounts = morning.market, morning.valuation, lab.sizes.accounts
    write_span_xml(lab.folder / "small.spn", market, valuation, "intraday")
    calculator = SpanCalculator.from_file(str(lab.folder / "small.spn"))
    positions = _books(market, accounts)
    books = [_for_peer(market, positions[[n]]) for n in range(accounts // _ACCOUNTS_A_PEER_ACCOUNT)]

    def ours() -> Ints:
        """Makes the risk arrays too, which marginism has read from its file beforehand."""
        return margin_model(market, valuation, "span").margins(positions).initial_margin

    def theirs() -> list[float]:
        return [calculator.calculate(book).span_margin for book in books]

    require(np.allclose(ours()[: len(books)], theirs(), rtol=0, atol=1), "marginism differs by over a yen")
    our_rates, their_rates = [], []
    for _ in range(3 * lab.sizes.rounds):
        our_rates.append(accounts / seconds_of(ours))
        their_rates.append(len(books) / seconds_of(theirs))
    note(f"ours {median(our_rates):,.0f} accounts a second, marginism {median(their_rates):,.0f}")
    return {
        "span_vs_marginism": median(our_rates) / median(their_rates),
        "accounts_per_s": {"ours": summary(our_rates), "marginism": summary(their_rates)},
    }


def _books(market: Market, accounts: int) -> csr_array:
    random, shape = np.random.default_rng(1), (accounts, POSITIONS_PER_ACCOUNT)
    rows = [row for row, each in enumerate(market.contracts) if each.instrument.product in _PRODUCTS]
    held = np.sort(random.permuted(np.tile(np.array(rows, np.int32), (accounts, 1)), axis=1)[:, : shape[1]])
    nets = random.integers(1, 40, shape) * random.choice([-1.0, 1.0], shape)
    starts = np.arange(0, held.size + 1, POSITIONS_PER_ACCOUNT, dtype=np.int32)
    return csr_array((nets.ravel(), held.ravel(), starts), shape=(accounts, len(market.contracts)))


def _for_peer(market: Market, account: csr_array) -> list[Position]:
    rows = (market.contracts[row].instrument for row in account.indices)
    return [
        Position("NK225", row.put_call or "fut", net, f"{row.expiry:%Y%m}", float(row.strike or 0))
        for row, net in zip(rows, account.data.tolist(), strict=True)
    ]
