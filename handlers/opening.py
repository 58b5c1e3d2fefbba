"""Turns a checked day folder into frames for the stages, and the directory that then holds."""

from dataclasses import dataclass
from datetime import date
from typing import Any
from zlib import crc32

import numpy as np
from msgspec import msgpack, structs

from handlers.codec import Packed
from handlers.frames import BooksOpening, Frame, Layout, MarketOpening
from handlers.intake.days import OpenDay
from handlers.merging import merged_instruments, merged_parameters
from handlers.output import Stage, shard_of
from models.accounts import AccountReference, PositionRows
from models.columns import Flags
from models.day import Directory, StartOfDay
from models.errors import InputError
from models.reference import Instrument, MarketReference
from models.rulebook import load_rulebook

_WHOLE_PARTS = ("margin_method", "minimum_call", "rulebook_overlay", "spreads", "scenarios", "repo_rate")
_OTHER_PARTS = ("bonds", "tona_fixings", "tona_curve", "dividends", "assets")
_BOOKS = "accounts, positions or holdings"
_MODULUS = 2**61


@dataclass(frozen=True)
class Opening:
    """To be published in this order: nothing may name an account or instrument before its shard knows it."""

    books: list[tuple[Stage, int, Frame]]
    market: MarketOpening
    record: OpenDay

    @property
    def directory(self) -> Directory:
        return self.record.directory.value


def known_on(day: date, latest: Directory | None) -> Directory | None:
    """What a folder for `day` may build on. After a gap nothing is carried."""
    if latest is None or latest.trading_day == day:
        return latest
    if day < latest.trading_day:
        raise InputError(
            f"{day} is before {latest.trading_day}, which is already open; to play it, use another --prefix"
        )
    rulebook = load_rulebook(day, latest.rulebook_overlay)
    if rulebook.calendar.next_business_day(latest.trading_day) != day:
        return None

    def stays(row: Instrument) -> bool:
        product = rulebook.products[row.product]
        if product.expires_by == "delivery" and not product.is_option:
            return row.last_trading_day >= day
        # One day more, in which a missing final price can still be given.
        return product.expires_by == "never" or row.expiry >= latest.trading_day

    return structs.replace(
        latest, instruments={name: row for name, row in latest.instruments.items() if stays(row)}
    )


def plan_opening(
    start: StartOfDay, digest: str, known: Directory | None, layout: Layout, *, amend: bool = False
) -> Opening | None:
    """None if this folder is open already. `known` comes from `known_on`."""
    market, day = start.market, start.market.trading_day
    today = known if known and known.trading_day == day else None
    if today and digest in today.folder_digests[-1 if amend else 0 :]:
        return None
    if today and not amend:
        _require_only_additions(start, today)
    accounts = dict(known.accounts if known else {})
    named = {account.name: (account.participant, account.kind) for account in start.books.accounts}
    is_complete = start.books.positions_complete
    if is_complete is None:
        is_complete = start.books.positions is not None and accounts.keys() <= named.keys()
    earlier = today.checksums if today else {}
    added = _books_checksum(start.books, set(named) - set(today.accounts) if today else None)
    directory = Directory(
        trading_day=day,
        revision=today.revision + 1 if today else 1,
        carried_from=today.carried_from if today else known.trading_day if known else None,
        margin_method=market.margin_method or (known.margin_method if known else "span"),
        rulebook_overlay=market.rulebook_overlay,
        instruments=merged_instruments(known.instruments.values() if known else (), market.instruments),
        parameters=merged_parameters(known.parameters if known else {}, market.parameters),
        accounts=accounts | named,
        assets=sorted({*(known.assets if known else ()), *market.assets}),
        scenario_groups=list(market.scenarios.groups)
        if market.scenarios
        else known.scenario_groups
        if known
        else [],
        folder_digests=[*(today.folder_digests if today else ()), digest],
        checksums=earlier
        | _market_checksums(market)
        | {_BOOKS: _books_checksum(start.books) if amend else (earlier.get(_BOOKS, 0) + added) % _MODULUS},
    )
    heading = (day, directory.carried_from, directory.revision, digest, layout)
    parts = _split(
        structs.replace(start.books, positions_complete=is_complete), directory, layout.books_shards
    )
    return Opening(
        books=[("books", shard, BooksOpening(*heading, Packed.of(part))) for shard, part in enumerate(parts)],
        market=MarketOpening(*heading, Packed.of(market)),
        record=OpenDay(day, directory.revision, Packed.of(directory)),
    )


def _require_only_additions(start: StartOfDay, today: Directory) -> None:
    market = start.market
    instruments = merged_instruments(today.instruments.values(), market.instruments)
    parameters = merged_parameters(today.parameters, market.parameters)
    changed = [name for name, row in today.instruments.items() if instruments[name] != row]
    changed += [
        f"{group}'s parameters" for group, row in today.parameters.items() if parameters[group] != row
    ]
    changed += [
        part for part, value in _market_checksums(market).items() if today.checksums.get(part, value) != value
    ]
    if _books_checksum(start.books, set(today.accounts)) not in (0, today.checksums.get(_BOOKS)):
        changed.append(_BOOKS)
    if changed:
        shown = ", ".join(changed[:5]) + (f" and {len(changed) - 5} more" if len(changed) > 5 else "")
        raise InputError(
            f"{today.trading_day} is already open, and this folder changes {shown}. New instruments and "
            "accounts can be added at any time; to change what is open, use --amend"
        )


def _market_checksums(market: MarketReference) -> dict[str, int]:
    parts = {part: getattr(market, part) for part in (*_WHOLE_PARTS, *_OTHER_PARTS)}
    return {part: crc32(msgpack.encode(value)) for part, value in parts.items() if value or value == 0}


def _books_checksum(books: AccountReference, among: set[str] | None = None) -> int:
    """A sum over rows, so that neither their order nor their division into folders matters."""
    rows = [*books.accounts, *books.holdings.items()]
    names = [*(account.name for account in books.accounts), *books.holdings]
    total = sum(
        crc32(msgpack.encode(row))
        for name, row in zip(names, rows, strict=True)
        if among is None or name in among
    )
    stated = books.positions or PositionRows()
    accounts = np.array(
        [crc32(name.encode()) * (among is None or name in among) for name in stated.accounts], np.int64
    )
    instruments = np.array([crc32(name.encode()) for name in stated.instruments], np.int64)
    products = accounts[stated.account] * instruments[stated.instrument]  # wraps round, as it may
    return (total + int(products @ (2 * stated.net + 1))) % _MODULUS


def _split(books: AccountReference, directory: Directory, shards: int) -> list[AccountReference]:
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
