"""A message as a row."""

from handlers import rows
from handlers.intake.placing import Named
from handlers.rows import NO_PRICE, Rows
from models.accounts import Holding
from models.messages import Collateral, Fill, IndexTick, Quote, SpreadTrade, Trade
from models.prices import to_units

TRADE_KINDS = {
    "auction": rows.AUCTION,
    "closing_auction": rows.CLOSING_AUCTION,
    "strategy": rows.STRATEGY,
    "off_exchange": rows.OFF_EXCHANGE,
}


def add_row(into: Rows, message: Named, time_us: int, slot: int) -> None:
    head = (stream_name(message), message.seq, time_us, slot)
    match message:
        case Trade():
            into.trade.append(*head, to_units(message.price), message.quantity, TRADE_KINDS[message.kind])
        case Quote():
            bid, ask = (NO_PRICE if side is None else to_units(side) for side in (message.bid, message.ask))
            into.quote.append(*head, bid, ask, 0)
        case IndexTick():
            kind = rows.FINAL_TICK if message.final else rows.TICK
            kind = rows.SPECIAL_QUOTATION if message.special_quotation else kind
            into.index.append((*head, to_units(message.value), kind))
        case SpreadTrade():
            into.spread_trade.append((*head, to_units(message.price), message.quantity, message.far))
        case Fill():
            bought = message.quantity if message.side == "buy" else -message.quantity
            into.fill.append((*head, to_units(message.price), bought, message.instrument))
        case Collateral():
            holdings = [
                Holding(row.asset, row.quantity, row.classification) for row in message.holdings or ()
            ]
            into.collateral.append((*head, message.deposited, None if message.holdings is None else holdings))


def stream_name(message: Named) -> str:
    """What the message's seq counts within."""
    if isinstance(message, Fill | Collateral):
        return message.account
    return message.index if isinstance(message, IndexTick) else message.instrument
