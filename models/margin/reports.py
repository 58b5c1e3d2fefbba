"""A run's columns as events, made one at a time so that a million never wait in memory."""

from collections.abc import Callable, Iterator
from datetime import datetime, time
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from models.events import AccountMargin, CashSettlement, ParticipantMargin, event_id
from models.japan_time import at
from models.margin.accounts import CLASSIFICATIONS, KINDS, AccountColumns
from models.margin.collateral import CollateralColumns
from models.margin.figures import AccountFigures, ParticipantFigures
from models.market import Market
from models.rulebook import Cutoff

_ROWS_AT_ONCE = 4096


class Report(Struct, frozen=True):
    market: Market
    cutoff: Cutoff
    revision: int
    silent_sources: tuple[str, ...]
    accounts: AccountColumns
    figures: AccountFigures
    collateral: CollateralColumns

    def heading(self, kind: str, participant: str, *about: str, incomplete: bool) -> dict[str, Any]:
        """The fields that every margin event has."""
        day = self.market.day
        return {
            "id": event_id(day, kind, self.cutoff, *about, revision=self.revision),
            "trading_day": day,
            "revision": self.revision,
            "cutoff": self.cutoff,
            "participant": participant,
            "incomplete": incomplete,
            "silent_sources": self.silent_sources,
        }

    def business_days_later(self, count: int, clock_time: time) -> datetime:
        return at(self.market.rulebook.calendar.next_business_day(self.market.day, count), clock_time)


def rows_of(*columns: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """Plain Python values, converted a batch at a time."""
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield from zip(*(column[first : first + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)


def participant_events(
    report: Report, whole: ParticipantFigures, called: set[str]
) -> Iterator[ParticipantMargin]:
    accounts, is_daily = report.accounts, report.cutoff == "daily"
    for number, participant in enumerate(accounts.participants):
        house, incomplete = accounts.house[number], bool(whole.incomplete_accounts[number])
        deposits = report.collateral.by_classification[number].tolist()
        yield ParticipantMargin(
            **report.heading("participant_margin", participant, participant, incomplete=incomplete),
            account=accounts.accounts[house].name,
            house_requirement=known(whole.house_requirement[number], report.figures.incomplete[house]),
            client_requirement=known(whole.client_requirement[number], incomplete or not is_daily),
            risk_exceeding_collateral=known(whole.risk_exceeding_collateral[number], incomplete or is_daily),
            requirement=known(whole.requirement[number], incomplete),
            deposited=int(whole.deposited[number]),
            shortfall=known(whole.shortfall[number], incomplete),
            least_shortfall=known(whole.shortfall[number], not incomplete or whole.unbounded[number]),
            called=participant in called,
            deposits=dict(zip(CLASSIFICATIONS, deposits, strict=True)),
            incomplete_accounts=int(whole.incomplete_accounts[number]),
        )


def account_events(report: Report, missing: Callable[[int], dict[str, str]]) -> Iterator[AccountMargin]:
    each, unvalued = report.figures, report.collateral.unvalued
    margins = rows_of(
        each.risk, each.net_option_value, each.initial_margin, each.requirement, each.incomplete
    )
    others = rows_of(each.mark_to_market, each.unmarked, each.add_on, each.delivery_margin, each.deposited)
    for row, (account, margin, other) in enumerate(
        zip(report.accounts.accounts, margins, others, strict=True)
    ):
        risk, option_value, initial_margin, requirement, incomplete = margin
        gain, unmarked, add_on, delivery_margin, deposited = other
        if incomplete:
            risk = option_value = initial_margin = requirement = None
        yield AccountMargin(
            **report.heading("account_margin", account.participant, account.name, incomplete=incomplete),
            account=account.name,
            kind=account.kind,
            omnibus=account.omnibus,
            risk=risk,
            net_option_value=option_value,
            initial_margin=initial_margin,
            mark_to_market=None if unmarked else gain,
            add_on=add_on,
            delivery_margin=delivery_margin,
            requirement=requirement,
            deposited=deposited,
            missing=missing(row) | unvalued.get(row, {}) if incomplete else {},
        )


def cash_settlement_events(report: Report) -> Iterator[CashSettlement]:
    """Gains and losses are worked out for each account, and one net amount changes hands."""
    accounts, gains, times = report.accounts, report.figures.mark_to_market, report.market.rulebook.calls
    by_kind = {kind: accounts.by_participant(gains * accounts.is_kind(kind)) for kind in KINDS}
    receivable = accounts.by_participant(np.maximum(gains, 0))
    payable = accounts.by_participant(np.maximum(-gains, 0))
    unmarked = accounts.by_participant(report.figures.unmarked.astype(np.int64)) > 0
    pay_by = report.business_days_later(1, times.settlement_pay_by)
    receive_from = report.business_days_later(1, times.settlement_receive_from)
    for number, participant in enumerate(accounts.participants):
        incomplete = bool(unmarked[number])
        net = known(receivable[number] - payable[number], incomplete)
        yield CashSettlement(
            **report.heading("cash_settlement", participant, participant, incomplete=incomplete),
            by_account_kind={} if incomplete else {kind: int(by_kind[kind][number]) for kind in KINDS},
            gross_receivable=known(receivable[number], incomplete),
            gross_payable=known(payable[number], incomplete),
            net=net,
            pay_by=pay_by if net and net < 0 else None,
            receive_from=receive_from if net and net > 0 else None,
        )


def known(amount: int | np.int64, is_unknown: bool | np.bool_) -> int | None:
    return None if is_unknown else int(amount)
