"""Where each customer stands with its broker after the daily run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.accounts import Account
from models.events import CustomerMargin
from models.margin.reports import Report, rows_of


class CustomerStanding(NamedTuple):
    requirement: int
    unrealised_profit: int
    cash_to_receive: int
    total_deposited: int
    total_deficit: int
    cash_deficit: int
    withdrawable: int
    withdrawable_cash: int
    payable_profit: int


_UNKNOWN = dict.fromkeys(CustomerStanding._fields)


def customer_standing(
    account: Account, requirement: int, mark_to_market: int, collateral: int, cash: int
) -> CustomerStanding:
    unrealised_profit = (account.unrealised_profit or 0) + mark_to_market
    cash_to_receive = unrealised_profit + (account.unsettled_profit or 0) - (account.charges or 0)
    total_deposited = collateral + cash_to_receive
    excess = max(total_deposited - requirement, 0)
    spare_cash = cash - max(-cash_to_receive, 0)
    return CustomerStanding(
        requirement=requirement,
        unrealised_profit=unrealised_profit,
        cash_to_receive=cash_to_receive,
        total_deposited=total_deposited,
        total_deficit=max(requirement - total_deposited, 0),
        cash_deficit=max(-spare_cash, 0),
        withdrawable=min(excess, collateral),
        withdrawable_cash=min(excess, max(spare_cash, 0)),
        payable_profit=min(excess, max(unrealised_profit, 0)),
    )


def customer_events(report: Report) -> Iterator[CustomerMargin]:
    each, rules = report.figures, report.market.rulebook.calls
    resident_deadline = report.business_days_later(1, rules.daily_deadline)
    non_resident_deadline = report.business_days_later(rules.non_resident_business_days, rules.daily_deadline)
    rows = np.flatnonzero(report.accounts.is_kind("customer"))
    columns = (each.incomplete, each.requirement, each.mark_to_market, each.deposited, report.collateral.cash)
    for row, incomplete, requirement, gain, collateral, cash in rows_of(rows, *(c[rows] for c in columns)):
        account = report.accounts.accounts[row]
        standing = customer_standing(account, requirement, gain, collateral, cash)
        owes = not incomplete and (standing.total_deficit or standing.cash_deficit)
        deadline = non_resident_deadline if account.non_resident else resident_deadline
        yield CustomerMargin(
            **report.heading("customer_margin", account.participant, account.name, incomplete=incomplete),
            **(_UNKNOWN if incomplete else standing._asdict()),
            account=account.name,
            collateral=collateral,
            cash=cash,
            deadline=deadline if owes else None,
        )
