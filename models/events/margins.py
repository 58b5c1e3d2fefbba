"""Requirements at each tier, and the day's cash settlement."""

from typing import Literal

from pydantic import Field

from models.events.base import Event, JapanTime, PriceText
from models.events.bounds import Causes, Count, Name, Names
from models.messages import Classification
from models.rulebook import Cutoff

AccountKind = Literal["house", "customer", "non_clearing", "omnibus"]
ExpiryOutcome = Literal["cash_settled", "delivery", "exercised", "worthless"]


class _MarginEvent(Event):
    topic = "marginwatch.margins"
    keyed_by = "participant"

    cutoff: Cutoff
    participant: Name
    incomplete: bool = Field(default=False, description="A price is missing, so what needs it is null.")
    silent_sources: Names = ()
    silent_sources_count: Count = None


class AccountMargin(_MarginEvent):
    """One account's margin at a cut-off."""

    type: Literal["account_margin"] = "account_margin"
    account: Name
    kind: AccountKind
    omnibus: str | None = None
    risk: int | None
    net_option_value: int | None
    initial_margin: int | None
    mark_to_market: int | None
    add_on: int
    delivery_margin: int
    requirement: int | None = Field(description="Daily: what must be deposited. Otherwise: the need.")
    deposited: int
    missing: Causes = Field(default={}, description="Instrument -> why it cannot be margined.")
    missing_count: Count = None


class ParticipantMargin(_MarginEvent):
    """A clearing participant's requirement and its parts, called or not.

    Intraday and emergency: `house_requirement` + `risk_exceeding_collateral`, against the house deposit.
    Daily: `house_requirement` + `client_requirement`, each account against its own deposit.
    """

    type: Literal["participant_margin"] = "participant_margin"
    account: Name = Field(description="The house account.")
    house_requirement: int | None
    client_requirement: int | None
    risk_exceeding_collateral: int | None
    requirement: int | None
    deposited: int
    shortfall: int | None
    called: bool
    deposits: dict[Classification, int]
    incomplete_accounts: int = 0
    least_shortfall: int | None = Field(
        default=None, description="If incomplete: the shortfall without the accounts that cannot be margined."
    )


class CustomerMargin(_MarginEvent):
    """Where a customer stands with its broker after the daily run."""

    type: Literal["customer_margin"] = "customer_margin"
    account: Name
    requirement: int | None
    collateral: int
    cash: int
    unrealised_profit: int | None
    cash_to_receive: int | None = Field(description="Negative when the customer is to pay.")
    total_deposited: int | None
    total_deficit: int | None
    cash_deficit: int | None = Field(description="Only cash can meet this.")
    withdrawable: int | None
    withdrawable_cash: int | None
    payable_profit: int | None
    deadline: JapanTime | None


class NonClearingMargin(_MarginEvent):
    """What a non-clearing participant owes its clearing participant after the daily run."""

    type: Literal["non_clearing_margin"] = "non_clearing_margin"
    non_clearing_participant: Name
    own_requirement: int | None
    own_deposited: int
    own_shortfall: int | None
    customer_requirement: int | None
    customer_deposited: int
    customer_shortfall: int | None
    mark_to_market: int | None
    deadline: JapanTime


class CashSettlement(_MarginEvent):
    """The day's mark-to-market between a participant and the clearing house, as one net payment."""

    type: Literal["cash_settlement"] = "cash_settlement"
    by_account_kind: dict[AccountKind, int]
    gross_receivable: int | None
    gross_payable: int | None
    net: int | None = Field(description="Positive when the participant receives.")
    pay_by: JapanTime | None
    receive_from: JapanTime | None


class PositionExpired(_MarginEvent):
    """A position leaves the book."""

    type: Literal["position_expired"] = "position_expired"
    account: Name
    instrument: Name
    quantity: int
    outcome: ExpiryOutcome
    price: PriceText
