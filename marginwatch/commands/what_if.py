"""`marginwatch what-if`."""

import asyncio
import re
from pathlib import Path
from typing import TypeVar

import click
from pydantic import BaseModel, ValidationError

from marginwatch.question_options import Folders, books_options, json_option, run_option
from models.errors import InputError, describe_invalid
from models.explanation import Run
from models.what_if import AddedTrade, Shock, WhatIfRequest, WhatIfResult
from streams.settings import KafkaSettings

_Model = TypeVar("_Model", bound=BaseModel)

_NUMBER = r"\d{1,15}(?:\.\d{1,15})?"
_TRADE = re.compile(rf"(.+)=(\d{{1,15}})(?:@({_NUMBER}))?", re.ASCII)
_MOVE = re.compile(rf"(.+)=([-+]?{_NUMBER})%", re.ASCII)
_TRADE_FORM, _MOVE_FORM = "INSTRUMENT=QUANTITY[@PRICE]", "GROUP=N%"


@click.command()
@click.argument("account")
@click.option("--buy", "buys", metavar=_TRADE_FORM, multiple=True, help="With no price, at the market's.")
@click.option("--sell", "sells", metavar=_TRADE_FORM, multiple=True, help="Likewise.")
@click.option("--price", "prices", metavar=_MOVE_FORM, multiple=True, help="Move a group's prices.")
@click.option(
    "--volatility",
    "volatilities",
    metavar=_MOVE_FORM,
    multiple=True,
    help="Add N points to its volatilities.",
)
@run_option
@json_option
@books_options
def command(
    account: str,
    buys: tuple[str, ...],
    sells: tuple[str, ...],
    prices: tuple[str, ...],
    volatilities: tuple[str, ...],
    run: Run,
    as_json: bool,
    days: Folders,
    rulebook_file: Path | None,
    kafka: KafkaSettings,
) -> None:
    """Show an account's margin before and after trades and moves, SPAN beside VaR.

    Nothing is booked. Each of the first four flags can be repeated.

    \b
      marginwatch what-if P1-C1 --sell NK225F-2409=10 --price NK225=-5% --volatility NK225=+10%
    """
    trades = [*(_trade("buy", text) for text in buys), *(_trade("sell", text) for text in sells)]
    price_moves, volatility_moves = _moves("--price", prices), _moves("--volatility", volatilities)
    shocks = [
        _valid(
            Shock,
            group,
            group=group,
            price_change=price_moves.get(group, 0),
            volatility_change=volatility_moves.get(group, 0),
        )
        for group in price_moves | volatility_moves
    ]
    request = _valid(WhatIfRequest, "the question", account=account, trades=trades, shocks=shocks, run=run)
    from marginwatch.desk import open_desk
    from marginwatch.desk.printing import show, what_if_table

    async def ask() -> WhatIfResult:
        async with open_desk(kafka, *days, rulebook_file=rulebook_file) as desk:
            return await desk.what_if(request)

    result = asyncio.run(ask())
    if as_json:
        click.echo(result.model_dump_json(indent=2))
    else:
        show(what_if_table(result))


def _trade(side: str, text: str) -> AddedTrade:
    if not (match := _TRADE.fullmatch(text)):
        raise InputError(f"--{side} {text!r}: expected {_TRADE_FORM}, such as NK225F-2409=10@31500")
    instrument, quantity, price = match.groups()
    return _valid(AddedTrade, text, instrument=instrument, side=side, quantity=int(quantity), price=price)


def _moves(flag: str, texts: tuple[str, ...]) -> dict[str, float]:
    """The per cent sign is required, since 0.05 could mean either."""
    moves: dict[str, float] = {}
    for text in texts:
        if not (match := _MOVE.fullmatch(text)):
            raise InputError(f"{flag} {text!r}: expected {_MOVE_FORM}, such as NK225=-5%")
        if match[1] in moves:
            raise InputError(f"{flag} names {match[1]!r} twice")
        moves[match[1]] = float(match[2]) / 100
    return moves


def _valid(model: type[_Model], place: str, /, **fields: object) -> _Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{place!r}: {describe_invalid(error)}") from None
