"""What feeds send. The limits stand far above real use, and keep every sum inside 64 bits."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, Field, Strict, model_validator

from models.prices import LARGEST_PRICE, SMALLEST_PRICE

LONGEST_MESSAGE_BYTES = 65_536
LONGEST_NAME = 128
LARGEST_QUANTITY = 10**8
LARGEST_YEN = 10**15
SEQS_BELOW = 2**63

Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME)]
# Years 1 and 9999, which some systems write for "no time", overflow when moved to another zone.
Time = Annotated[
    AwareDatetime, Strict(), Field(ge=datetime(1900, 1, 1, tzinfo=UTC), lt=datetime(9000, 1, 1, tzinfo=UTC))
]
Seq = Annotated[int, Strict(), Field(ge=0, lt=SEQS_BELOW)]
Quantity = Annotated[int, Strict(), Field(gt=0, le=LARGEST_QUANTITY)]
Yen = Annotated[int, Strict(), Field(ge=0, le=LARGEST_YEN)]
Price = Annotated[Decimal, Field(ge=SMALLEST_PRICE, le=LARGEST_PRICE)]
PriceOrZero = Annotated[Decimal, Field(ge=0, le=LARGEST_PRICE)]
TradeKind = Literal["auction", "closing_auction", "strategy", "off_exchange"]

# The nine classifications under which JSCC keeps deposits, in its order.
Classification = Literal[
    "house",
    "house_for_client",
    "client_direct",
    "client_replaced",
    "client_substitute",
    "non_clearing_house",
    "non_clearing_client_direct",
    "non_clearing_client_replaced",
    "non_clearing_client_substitute",
]


class Trade(BaseModel):
    """A trade print."""

    type: Literal["trade"]
    time: Time
    instrument: Name
    seq: Seq
    price: Price
    quantity: Quantity
    kind: TradeKind = "auction"


class SpreadTrade(BaseModel):
    """A calendar spread trade; its price is the near month's less the far month's."""

    type: Literal["spread_trade"]
    time: Time
    instrument: Name
    far: Name
    seq: Seq
    price: Annotated[Decimal, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE)]
    quantity: Quantity


class Quote(BaseModel):
    """The best bid and ask; either may be null."""

    type: Literal["quote"]
    time: Time
    instrument: Name
    seq: Seq
    bid: PriceOrZero | None = None
    ask: PriceOrZero | None = None


class IndexTick(BaseModel):
    """The value of a group's underlying: an index, a security, or a theoretical cash price."""

    type: Literal["index"]
    time: Time
    index: Name
    seq: Seq
    value: Price
    final: Annotated[bool, Strict()] = Field(False, description="This is the day's close.")
    special_quotation: Annotated[bool, Strict()] = Field(
        False, description="This is no tick, but the value at which the day's expiring contracts settle."
    )


class Fill(BaseModel):
    """One side of a trade, booked to an account."""

    type: Literal["fill"]
    time: Time
    participant: Name
    account: Name
    seq: Seq
    instrument: Name
    side: Literal["buy", "sell"]
    quantity: Quantity
    price: Price


class HoldingStatement(BaseModel):
    asset: Name
    quantity: Annotated[Decimal, Field(ge=0, le=LARGEST_YEN, decimal_places=8)]
    classification: Classification | None = None


class Collateral(BaseModel):
    """An account's new balance. What it leaves out stays as it was."""

    type: Literal["collateral"]
    time: Time
    participant: Name
    account: Name
    seq: Seq
    deposited: Yen | None = Field(None, description="The plain yen balance.")
    holdings: list[HoldingStatement] | None = Field(None, description="Everything held beside that balance.")

    @model_validator(mode="after")
    def _states_something(self) -> Self:
        if self.deposited is None and self.holdings is None:
            raise ValueError("deposited or holdings is required")
        return self


class Heartbeat(BaseModel):
    """Nothing at or before `time` will follow on this partition."""

    type: Literal["heartbeat"]
    time: Time


class Silence(BaseModel):
    """Written by a worker, never by a feed: the cut-off at `time` goes ahead without this partition."""

    type: Literal["silence"]
    time: Time


FeedMessage = Trade | SpreadTrade | Quote | IndexTick | Fill | Collateral | Heartbeat | Silence
