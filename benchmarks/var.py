"""Accounts a second under VaR on one core, against the plain numpy way."""

from math import ceil
from statistics import median

import numpy as np
from scipy.sparse import csr_array, eye_array

from benchmarks.lab import Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import Morning, large_day
from models.columns import Floats
from models.margin import margin_model
from models.margin.historical_losses import HistoricalLosses
from models.market import Market

_PLAIN_ACCOUNTS_AT_ONCE = 1000


async def measure(lab: Lab) -> Figures:
    morning = Morning(large_day(lab.sizes.accounts, lab.sizes.instruments, "var"))
    market, valuation, positions = morning.market, morning.valuation, morning.standing.positions
    size, accounts = len(market.contracts), positions.shape[0]
    # Both sides start with every option repriced in every scenario.
    losses = HistoricalLosses(market, valuation, np.ones(size, np.bool_)).of(eye_array(size, format="csr"))
    model = margin_model(market, valuation)
    require(
        np.allclose(model.margins(positions).risk, _plain(market, positions, losses), rtol=1e-12, atol=1),
        "VaR differs from plain numpy's by over a yen",
    )
    ours, plain = [], []
    for _ in range(lab.sizes.rounds):
        ours.append(accounts / seconds_of(lambda: model.margins(positions)))
        plain.append(accounts / seconds_of(lambda: _plain(market, positions, losses)))
    note(f"ours {median(ours):,.0f} accounts a second, plain numpy {median(plain):,.0f}")
    return {
        "scenarios": losses.shape[1],
        "accounts_per_s": {"ours": summary(ours), "numpy": summary(plain)},
        "ratio": median(ours) / median(plain),
    }


def _plain(market: Market, positions: csr_array, losses: Floats) -> Floats:
    """A sparse product, then a partition: a slice at a time, since all at once would take gigabytes."""
    assert market.reference.scenarios is not None
    rules, historical = market.rulebook.var, market.reference.scenarios.historical_count
    risks = []
    for first in range(0, positions.shape[0], _PLAIN_ACCOUNTS_AT_ONCE):
        totals = positions[first : first + _PLAIN_ACCOUNTS_AT_ONCE] @ losses
        stress = np.sort(totals[:, historical:])[:, -rules.stress_losses_counted :]
        counted = np.hstack((totals[:, :historical], stress))
        tail = ceil(rules.tail_share * counted.shape[1])
        risks.append(np.partition(counted, -tail)[:, -tail:].mean(axis=1))
    return np.concatenate(risks).clip(0)
