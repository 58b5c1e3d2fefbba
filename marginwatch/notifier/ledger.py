"""What is to be delivered, what has been, and how far Kafka has been read. ledger.lua lists the keys."""

import json
import math
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.resources import files
from typing import Any, NamedTuple

from redis.asyncio import Redis

from marginwatch.notifier.delivery import Delivery
from models.errors import ServiceError

FORMAT = "1"

_SCRIPT = files(__package__).joinpath("ledger.lua").read_text(encoding="utf-8")
_PAGE = 500
# Stands among the positions, so that a loss of data shows even before anything has been read.
_OPENED = {"opened": "0 0"}


class Position(NamedTuple):
    """The last record read from a partition. Its timestamp tells a topic from a later one of that name."""

    offset: int
    timestamp_ms: int


@dataclass(frozen=True)
class Entry:
    """An event to queue. A call has `alert_ms`, and is entered even if it has no receiver."""

    id: str
    body: str
    thread: str
    receivers: list[str]
    alert_ms: int | None


class Claim(NamedTuple):
    body: bytes
    attempt: int


class Undelivered(NamedTuple):
    receiver: str  # empty if the call has none
    event_id: str
    body: bytes


class Ledger:
    def __init__(self, client: Redis, prefix: str) -> None:
        self._client: Any = client  # redis-py types every reply as "awaitable or not"
        self._root = f"{prefix}:notifier:"
        self._script = client.register_script(_SCRIPT)

    async def check_format(self) -> None:
        stored = await self._client.get(self._root + "format")
        if stored is not None and _text(stored) != FORMAT:
            raise ServiceError(
                f"the notifier's ledger has format {_text(stored)}; this version reads {FORMAT}"
            )

    async def now_s(self) -> float:
        seconds, microseconds = await self._client.time()
        return float(seconds + microseconds / 1e6)

    async def open(
        self, routes: str, receivers: Iterable[str], new_since_s: float
    ) -> tuple[dict[str, Position], dict[str, float]]:
        """How far these routes have been read, and the time from which each receiver is served."""
        await self.check_format()
        async with self._client.pipeline() as pipeline:
            pipeline.set(self._root + "format", FORMAT, nx=True)
            for receiver in receivers:
                pipeline.hsetnx(self._root + "since", receiver, new_since_s)
            pipeline.hset(f"{self._root}read:{routes}", mapping=_OPENED)
            pipeline.hgetall(f"{self._root}read:{routes}").hgetall(self._root + "since")
            *_, read, since = await pipeline.execute()
        positions = {_text(source): Position(*map(int, text.split())) for source, text in read.items()}
        return (
            {source: position for source, position in positions.items() if source not in _OPENED},
            {_text(receiver): float(moment) for receiver, moment in since.items()},
        )

    async def add(
        self,
        routes: str,
        entries: Sequence[Entry],
        before: Mapping[str, Position],
        after: Mapping[str, Position],
    ) -> bool:
        """False, with nothing added, if the ledger no longer reaches `before`."""
        batch = {
            "entries": [*map(asdict, entries)],
            "before": _written(before) | _OPENED,
            "after": _written(after),
        }
        return bool(await self._run("add", routes, json.dumps(batch)))

    async def forget_position(self, routes: str, source: str) -> None:
        await self._client.hdel(f"{self._root}read:{routes}", source)

    async def claim(self, receiver: str, most: int, lease_s: float) -> list[Claim]:
        return [Claim(*claim) for claim in await self._run("claim", receiver, most, _ms(lease_s))]

    async def record_delivered(self, receiver: str, event_id: str) -> None:
        await self._run("delivered", receiver, event_id)

    async def record_failed(
        self, receiver: str, event_id: str, cause: str, retry_s: float, pause_s: float
    ) -> None:
        await self._run("failed", receiver, event_id, cause, _ms(retry_s), _ms(pause_s))

    async def cancel(self, receiver: str, event_id: str, why: str) -> bool:
        return bool(await self._run("cancel", receiver, event_id, why))

    async def resend(self, receiver: str, event_id: str) -> bool:
        return bool(await self._run("resend", receiver, event_id))

    async def trim(self, keep_s: float) -> None:
        await self._run("trim", _ms(keep_s), _PAGE)

    async def undelivered(self) -> list[Undelivered]:
        """Calls whose time for an alert has come."""
        due = await self._client.zrangebyscore(
            self._root + "watch", "-inf", _ms(await self.now_s()), 0, _PAGE
        )
        pairs = [_text(member).split(" ", 1) for member in due]
        async with self._client.pipeline(transaction=False) as pipeline:
            for _, event_id in pairs:
                pipeline.hget(f"{self._root}event:{event_id}", "body")
            bodies = await pipeline.execute()
        return [Undelivered(pair[0], pair[1], body) for pair, body in zip(pairs, bodies, strict=True) if body]

    async def record_alerted(self, call: Undelivered) -> None:
        await self._client.zrem(self._root + "watch", f"{call.receiver} {call.event_id}")

    async def backlog(self, receiver: str) -> int:
        """How many threads have something pending."""
        return int(await self._client.zcard(f"{self._root}due:{receiver}"))

    async def deliveries_of(self, event_ids: Iterable[str]) -> dict[str, list[Delivery]]:
        """An event with no receiver is left out."""
        async with self._client.pipeline(transaction=False) as pipeline:
            for event_id in event_ids:
                pipeline.hgetall(f"{self._root}event:{event_id}")
            events = await pipeline.execute()
        found: dict[str, list[Delivery]] = {}
        for fields in events:
            for name in sorted(name for name in fields if _text(name).startswith("to:")):
                delivery = Delivery.model_validate_json(fields[name])
                found.setdefault(delivery.event_id, []).append(delivery)
        return found

    async def deliveries(self) -> AsyncIterator[Delivery]:
        """All of them, oldest first."""
        event_ids = [_text(each) for each in await self._client.zrange(self._root + "events", 0, -1)]
        for start in range(0, len(event_ids), _PAGE):
            for deliveries in (await self.deliveries_of(event_ids[start : start + _PAGE])).values():
                for delivery in deliveries:
                    yield delivery

    async def _run(self, operation: str, *arguments: str | int) -> Any:
        return await self._script(args=[self._root, operation, *arguments])


def _written(positions: Mapping[str, Position]) -> dict[str, str]:
    return {source: f"{offset} {timestamp_ms}" for source, (offset, timestamp_ms) in positions.items()}


def _text(reply: bytes | str) -> str:
    return reply.decode() if isinstance(reply, bytes) else reply


def _ms(seconds: float) -> int:
    return math.ceil(seconds * 1000)
