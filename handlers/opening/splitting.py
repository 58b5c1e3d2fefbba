"""Divides a folder's accounts among the books shards."""

from typing import Any

import numpy as np

from handlers.output import shard_of
from models.accounts import AccountReference, PositionRows
from models.columns import Flags
from models.day import Directory


def split_books(books: AccountReference, directory: Directory, shards: int) -> list[AccountReference]:
    shard_of_participant = {
        owner: shard_of(owner, shards) for owner in {owner for owner, _ in directory.accounts.values()}
    }

    def shard(account: str) -> int:
        return shard_of_participant[directory.accounts[account][0]]

    stated = books.positions or PositionRows()
    owners = np.array([shard(name) for name in stated.accounts], np.int16)
    parts = [
        AccountReference([], _positions_of(stated, owners == number), {}, books.positions_complete)
        for number in range(shards)
    ]
    for account in books.accounts:
        parts[shard(account.name)].accounts.append(account)
    for name, held in books.holdings.items():
        parts[shard(name)].holdings[name] = held
    return parts


def _positions_of(stated: PositionRows, is_wanted: Flags) -> PositionRows:
    rows = is_wanted[stated.account]
    narrow: Any = np.int32  # halves what a large book takes on the wire
    return PositionRows(
        accounts=[stated.accounts[code] for code in np.flatnonzero(is_wanted).tolist()],
        instruments=stated.instruments,
        account=(np.cumsum(is_wanted, dtype=narrow) - 1)[stated.account[rows]],
        instrument=stated.instrument[rows].astype(narrow),
        net=stated.net[rows],
    )
