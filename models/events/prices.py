"""Settlement prices."""

from typing import Literal

from pydantic import Field

from models.events.base import Event, JapanTime, PriceText
from models.events.bounds import Bounded, Count, Name, Names
from models.rulebook import Cutoff

PriceSource = Literal[
    "closing_auction",
    "last_trade",
    "mid_quote",
    "theoretical",
    "weighted_average",
    "spread",
    "linked",
    "previous",
    "nearest_month",
    "override",
    "final",
]

UnderlyingSource = Literal["future", "index", "previous_close", "futures_curve", "final"]
VolatilitySource = Literal["settlement_price", "market_price", "smile", "own"]


class Observation(Bounded):
    """A print, mid or tick, with what identifies it in the feed."""

    price: PriceText
    time: JapanTime
    seq: int = Field(description="-1 if it had none.")


class PriceCandidates(Bounded):
    """The latest of each kind at or before the cut-off, whether or not the rule could use it."""

    closing_auction: Observation | None = None
    last_trade: Observation | None = None
    mid_quote: Observation | None = None
    theoretical: PriceText | None = None
    previous: PriceText | None = None


class UnderlyingUsed(Bounded):
    """The S or F that went into a theoretical price, and where it came from."""

    value: PriceText
    source: UnderlyingSource
    rule: str = Field(description="Where it came from, in words.")
    instrument: str | None = Field(default=None, description="The future that gave it.")
    stale_index: bool = Field(default=False, description="The group's index had stopped ticking.")


class _PriceEvent(Event):
    topic = "marginwatch.settlement-prices"
    keyed_by = "instrument"

    cutoff: Cutoff
    instrument: Name
    group: str
    candidates: PriceCandidates
    silent_sources: Names = ()
    silent_sources_count: Count = None


class SettlementPrice(_PriceEvent):
    """An instrument's price at a cut-off."""

    type: Literal["settlement_price"] = "settlement_price"
    price: PriceText
    source: PriceSource
    rule: str = Field(description="The step of the product's rule that gave the price, in words.")
    set_by: Observation | None = Field(default=None, description="The print or mid that gave the price.")
    theoretical: PriceText | None = Field(default=None, description="Not rounded to the tick.")
    volatility: float | None = None
    far_from_market: bool = False
    underlying: UnderlyingUsed | None = None
    forward: PriceText | None = Field(default=None, description="An option's underlying, carried to expiry.")
    volatility_source: VolatilitySource | None = None
    volatility_rule: str | None = Field(default=None, description="Where the volatility came from, in words.")


class Unpriced(_PriceEvent):
    """No rule gives this instrument a price. Those who hold it are incomplete."""

    type: Literal["unpriced"] = "unpriced"
    cause: str
