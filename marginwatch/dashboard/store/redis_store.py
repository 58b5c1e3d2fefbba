"""Reads and writes the dashboard's keys. Any number of dashboards may share them."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from typing import Any

import msgspec
from redis.asyncio import Redis

from marginwatch.dashboard.store.shelves import VERSION_DIGITS, Batch, Shelf, row_name
from marginwatch.dashboard.store.tables import BY_NAME, Row
from marginwatch.redis_health import try_write

FORMAT_VERSION = 1  # a new one starts empty and is rebuilt from Kafka
STREAM_START = "0-0"
_STREAM_KEPT = 50_000
_EVERY_ROW = 10**9
_ROWS_AT_ONCE = 500

Positions = dict[str, tuple[int, int]]  # partition -> the offsets before and after a batch


@dataclass(frozen=True)
class Selection:
    order: str = BY_NAME
    descending: bool = False
    search: str = ""
    participant: str | None = None
    kinds: Sequence[str] = ()
    within: frozenset[str] | None = None  # only these participants' rows


class Store:
    def __init__(self, redis: Redis, prefix: str, days_kept: int) -> None:
        self.redis = redis
        self._root = f"{prefix}:dashboard:v{FORMAT_VERSION}:"
        self._days_kept = days_kept
        self._write, self._select, self._sum = (
            redis.register_script(files(__package__).joinpath(f"{name}.lua").read_text("utf-8"))
            for name in ("write", "select", "sum")
        )

    async def write(self, batch: Batch, positions: Positions) -> bool:
        """False if Redis has lost something that came before the batch; nothing is stored then."""
        shelves = [
            {
                "table": shelf.table.name,
                "day": str(shelf.day or ""),
                "rows_key": self._key(shelf, "rows"),
                "indexes": [self._key(shelf, index) for index in shelf.indexes],
                "rows_kept": shelf.table.rows_kept,
                "rows": list(rows.values()),
            }
            for shelf, rows in batch.shelves.items()
        ]
        request = {
            "root": self._root,
            "days_kept": self._days_kept,
            "stream_kept": _STREAM_KEPT,
            "positions": {partition: [*map(str, span)] for partition, span in positions.items()},
            "shelves": shelves,
        }
        keys = [self._root + name for name in ("offsets", "days", "changes", "stream")]
        return bool(await self._write(keys, [msgspec.json.encode(request)]))

    async def offsets(self) -> dict[str, int]:
        return await self._counters("offsets")

    async def changes(self) -> dict[str, int]:
        """By table, a number that differs whenever its rows do."""
        return await self._counters("changes")

    async def try_write(self) -> None:
        await try_write(self.redis, self._root + "probe")

    async def claim_for(self, cluster: str) -> bool:
        """False if the keys were filled from another Kafka cluster."""
        earlier = await self.redis.set(self._root + "cluster", cluster, get=True)
        return earlier in (None, cluster.encode())

    async def clear(self) -> None:
        """In one step, so that a writer never finds offsets without their rows."""
        keys = [key async for key in self.redis.scan_iter(self._root + "*", count=1000)]
        await self.redis.unlink(self._root + "offsets", *keys)

    async def days(self) -> list[date]:
        """Oldest first."""
        names: Any = await self.redis.zrange(self._root + "days", 0, -1)
        return [date.fromisoformat(name.decode()) for name in names]

    async def page(
        self, shelf: Shelf[Row], selection: Selection, offset: int = 0, limit: int = _EVERY_ROW
    ) -> tuple[int, list[Row]]:
        """How many rows match, and `limit` of them from `offset`."""
        total, names = await self._names(shelf, selection, offset, limit)
        return total, [row async for rows in self._read(shelf, names) for row in rows]

    async def everything(self, shelf: Shelf[Row], within: frozenset[str] | None = None) -> list[Row]:
        return (await self.page(shelf, Selection(within=within)))[1]

    async def chunks(self, shelf: Shelf[Row], selection: Selection) -> AsyncIterator[list[Row]]:
        """Every matching row, a few at a time, so that other requests are served meanwhile."""
        _, names = await self._names(shelf, selection, 0, _EVERY_ROW)
        return self._read(shelf, names)

    async def find(self, shelf: Shelf[Row], identities: Sequence[tuple[str, ...]]) -> list[Row]:
        return [row async for rows in self._read(shelf, [*map(row_name, identities)]) for row in rows]

    async def count(self, shelf: Shelf[Any], within: frozenset[str] | None = None) -> int:
        if within is not None:
            return (await self._names(shelf, Selection(within=within), 0, 0))[0]
        return int(await self.redis.zcard(self._key(shelf, BY_NAME)))

    async def count_kinds(self, shelf: Shelf[Any], within: frozenset[str] | None = None) -> dict[str, int]:
        if within is not None:
            await self.count(shelf, within)
            return {
                kind: (await self._names(shelf, Selection(kinds=[kind], within=within), 0, 0))[0]
                for kind in shelf.table.kinds
            }
        pipeline = self.redis.pipeline()
        for place in range(len(shelf.table.kinds)):
            pipeline.zcount(self._key(shelf, "kind"), place, place)
        return dict(zip(shelf.table.kinds, await pipeline.execute(), strict=True))

    async def sum_of(self, shelf: Shelf[Any], order: str, within: frozenset[str] | None = None) -> int:
        if within is not None:
            rows = await self.everything(shelf, within)
            return int(sum(max(0, shelf.table.sorts[order](row)) for row in rows))
        return int(await self._sum([self._key(shelf, order)]))

    async def count_arrived(self, shelf: Shelf[Any], through: int) -> int:
        """Rows of a `newest_first` table whose arrival is at most `through`."""
        return int(await self.redis.zcount(self._key(shelf, "arrival"), "-inf", through))

    async def last_arrival(self, shelf: Shelf[Any]) -> int:
        last: Any = await self.redis.zrange(self._key(shelf, "arrival"), -1, -1, withscores=True)
        return int(last[0][1]) if last else 0

    async def position_now(self) -> str:
        """Just before this millisecond by Redis's clock. It tells nothing of earlier events."""
        seconds, microseconds = await self.redis.time()
        return f"{seconds * 1000 + microseconds // 1000 - 1}-{10**18 - 1}"

    async def last_announced(self) -> str:
        entries: Any = await self.redis.xrevrange(self._root + "stream", count=1)
        return str(entries[0][0].decode()) if entries else STREAM_START

    async def announced_after(self, position: str) -> list[tuple[str, str]]:
        """The next few announced events, each with its position."""
        entries: Any = await self.redis.xrange(self._root + "stream", f"({position}", count=_ROWS_AT_ONCE)
        return [(place.decode(), fields[b"json"].decode()) for place, fields in entries]

    def _key(self, shelf: Shelf[Any], part: str) -> str:
        return f"{self._root}{shelf.path}:{part}"

    async def _counters(self, name: str) -> dict[str, int]:
        stored: Any = await self.redis.hgetall(self._root + name)
        return {field.decode(): int(value) for field, value in stored.items()}

    async def _names(
        self, shelf: Shelf[Any], selection: Selection, offset: int, limit: int
    ) -> tuple[int, list[str]]:
        if selection.within is not None and not shelf.table.by_participant:
            raise ValueError(f"{shelf.table.name} is not kept by participant")
        query = {
            "within": selection.within is not None and [row_name((name,)) for name in selection.within],
            "descending": selection.descending,
            "words": [row_name((word,))[2:-1] for word in selection.search.split()],
            "ending": "" if selection.participant is None else row_name((selection.participant,)),
            "kinds": [shelf.table.kinds.index(kind) for kind in selection.kinds],
            "offset": offset,
            "limit": limit,
        }
        keys = [self._key(shelf, selection.order), self._key(shelf, "kind")]
        total, names = await self._select(keys, [msgspec.json.encode(query)])
        return total, names.decode().split("\n") if names else []

    async def _read(self, shelf: Shelf[Row], names: list[str]) -> AsyncIterator[list[Row]]:
        parse = shelf.table.adapter.validate_json
        for start in range(0, len(names), _ROWS_AT_ONCE):
            stored: Any = await self.redis.hmget(
                self._key(shelf, "rows"), names[start : start + _ROWS_AT_ONCE]
            )
            yield [parse(value[VERSION_DIGITS:]) for value in stored if value]
