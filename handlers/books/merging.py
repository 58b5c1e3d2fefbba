"""Lays a day folder's accounts over the book that was carried. What the folder gives wins."""

from collections.abc import Container, Iterator
from datetime import date
from decimal import Decimal

import numpy as np
from scipy.sparse import csr_array

from handlers.books.book import Book, Positions
from handlers.books.day import Traded
from handlers.merging import disagreement
from models.accounts import Account, AccountReference, Holding, PositionRows
from models.columns import Ints
from models.events import Disagreement
from models.prices import plain
from models.reference import filled_from


def merged_book(carried: Book, given: AccountReference) -> Book:
    accounts = {account.name: account for account in carried.accounts}
    for account in given.accounts:
        known = accounts.get(account.name)
        accounts[account.name] = filled_from(account, known) if known else account
    row_of = {name: row for row, name in enumerate(accounts)}
    stated = given.positions or PositionRows()
    names = dict.fromkeys((*carried.positions.instruments, *stated.instruments))
    column_of = {name: column for column, name in enumerate(names)}
    positions = _as_matrix(stated, stated.net, row_of, column_of)
    if not given.positions_complete and len(carried.positions.net):
        kept = carried.positions.matrix(column_of, len(row_of))
        positions = (
            positions + kept - kept.multiply(_as_matrix(stated, np.ones_like(stated.net), row_of, column_of))
        )
    return Book(
        list(accounts.values()),
        {name: held for name, held in (carried.holdings | given.holdings).items() if held},
        Positions.of(list(column_of), positions),
        carried.realised,
    )


def with_trades(book: Book, traded: Traded, gone: Container[str]) -> Book:
    """Without those in contracts that have gone."""
    nets = [
        (account, name, net)
        for account, held in traded.items()
        for name, (net, _) in held.items()
        if name not in gone
    ]
    if not nets:
        return book
    row_of = {account.name: row for row, account in enumerate(book.accounts)}
    names = list(dict.fromkeys((*book.positions.instruments, *(name for _, name, _ in nets))))
    column_of = {name: column for column, name in enumerate(names)}
    rows, columns, bought = np.array(
        [(row_of[account], column_of[name], net) for account, name, net in nets]
    ).T
    held = book.positions.matrix(column_of, len(row_of))
    added = csr_array((bought, (rows.astype(np.int32), columns.astype(np.int32))), shape=held.shape)
    return Book(book.accounts, book.holdings, Positions.of(names, held + added), book.realised)


def book_disagreements(day: date, carried: Book, merged: Book) -> Iterator[Disagreement]:
    """Only accounts that were carried can disagree. They come first in the merged book."""
    for old, new in zip(carried.accounts, merged.accounts, strict=False):
        if (old.deposited or 0) != (new.deposited or 0):
            yield disagreement(day, old.name, "deposited", old.deposited or 0, new.deposited or 0)
        if _has_lost_profit(old, new):
            yield disagreement(
                day, old.name, "unrealised_profit", old.unrealised_profit or 0, new.unrealised_profit or 0
            )
        was, now = _listed(carried.holdings.get(old.name)), _listed(merged.holdings.get(old.name))
        if was != now:
            yield disagreement(day, old.name, "holdings", was, now)
    names = sorted({*carried.positions.instruments, *merged.positions.instruments})
    column_of, count = {name: column for column, name in enumerate(names)}, len(merged.accounts)
    before, after = carried.positions.matrix(column_of, count), merged.positions.matrix(column_of, count)
    rows, columns = (before != after)[: len(carried.accounts)].nonzero()
    if len(rows):
        changes = zip(rows, columns, before[rows, columns], after[rows, columns], strict=True)
        for row, column, old_net, new_net in changes:
            yield disagreement(
                day, carried.accounts[row].name, f"position in {names[column]}", old_net, new_net
            )


def _has_lost_profit(old: Account, new: Account) -> bool:
    """Whether the unrealised profit has changed by anything but what became unsettled."""
    moved, unsettled = (old.unrealised_profit or 0) - (new.unrealised_profit or 0), new.unsettled_profit or 0
    return moved not in (0, unsettled, unsettled - (old.unsettled_profit or 0))


def _as_matrix(
    stated: PositionRows, values: Ints, row_of: dict[str, int], column_of: dict[str, int]
) -> csr_array:
    rows = np.array([row_of[name] for name in stated.accounts], np.int32)[stated.account]
    columns = np.array([column_of[name] for name in stated.instruments], np.int32)[stated.instrument]
    return csr_array((values.astype(np.int64), (rows, columns)), shape=(len(row_of), len(column_of)))


def _listed(holdings: list[Holding] | None) -> str:
    if not holdings:
        return "nothing"
    quantities: dict[str, Decimal] = {}
    for holding in holdings:
        quantities[holding.asset] = quantities.get(holding.asset, Decimal(0)) + holding.quantity
    return ", ".join(f"{plain(quantity)} {asset}" for asset, quantity in sorted(quantities.items()))
