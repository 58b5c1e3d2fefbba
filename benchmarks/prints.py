"""A calm feed: half trades and half quotes, spread evenly over every instrument, one to a record."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import time
from typing import NamedTuple

import numpy as np
from aiokafka.partitioner import murmur2
from msgspec import json

from benchmarks.lab import require
from benchmarks.service import Service
from handlers.market.shard import MarketShard
from handlers.rows import DAILY_SLOT
from marginwatch.simulation.sessions import stamps
from models.japan_time import at_us
from models.prices import UNITS_PER_YEN
from models.reference import MarketReference
from streams import topics
from streams.publisher import Parcel
from streams.settings import KafkaSettings

_TOPICS = {"trade": topics.TRADES, "quote": topics.QUOTES}
_SPACING_US = 50
_TRADES_A_CANCEL, _PRINTS_A_REPEAT = 1000, 100

Stream = tuple[str, str]  # type, instrument


class Sent(NamedTuple):
    stream: Stream
    seq: int
    yen: int  # a trade's price or a quote's bid; the ask is one more
    line: bytes
    place: int = 0  # among its stream's prints, from 1, where that is not its seq


class Prints:
    """Made on demand, and always the same."""

    def __init__(self, market: MarketReference) -> None:
        self.now_us = at_us(market.trading_day, time(9))
        self._streams = [(kind, row.name) for row in market.instruments for kind in _TOPICS]
        self._previous = {row.name: int(row.previous_settlement or 0) for row in market.instruments}
        self._hashes = {name: murmur2(name.encode()) & 0x7FFFFFFF for name in self._previous}
        self._seqs: Counter[Stream] = Counter()
        self._random = np.random.default_rng(1)

    def take(self, count: int) -> list[Sent]:
        moments_us = self.now_us + _SPACING_US * np.arange(1, count + 1)
        self.now_us = int(moments_us[-1])
        picks = self._random.integers(len(self._streams), size=count).tolist()
        moves = self._random.integers(1, 20, count).tolist()
        prints = []
        for stamp, pick, move in zip(stamps(moments_us), picks, moves, strict=True):
            kind, name = stream = self._streams[pick]
            seq = self._seqs[stream] = self._seqs[stream] + 1
            yen = self._previous[name] + move
            rest = f'"price":{yen},"quantity":1' if kind == "trade" else f'"bid":{yen},"ask":{yen + 1}'
            line = f'{{"type":"{kind}","time":"{stamp}","instrument":"{name}","seq":{seq},{rest}}}'
            prints.append(Sent(stream, seq, yen, line.encode()))
        return prints

    def parcel(self, prints: Iterable[Sent], kafka: KafkaSettings) -> Parcel:
        """Keyed by instrument, and partitioned as Kafka's own client would."""
        names = {kind: kafka.topic(topic) for kind, topic in _TOPICS.items()}
        parcel: Parcel = defaultdict(list)
        for (kind, name), _, _, line, _ in prints:
            parcel[names[kind], self._hashes[name] % kafka.partitions].append((name.encode(), line))
        return parcel


class Channel:
    """Sends prints as an exchange would: one count for all, refs, repeats, and cancelled trades."""

    def __init__(self) -> None:
        self._seqs, self._trades = itertools.count(1), itertools.count(1)

    def send(self, prints: Iterable[Sent]) -> Iterator[Sent]:
        for sent in prints:
            fields = json.decode(sent.line) | {"channel": "A"}
            if sent.stream[0] == "trade" and next(self._trades) % _TRADES_A_CANCEL == 0:
                cancelled = self._numbered(sent, fields | {"quantity": 7})
                yield cancelled
                yield self._numbered(sent, fields | {"type": "trade_cancel", "cancels": cancelled.seq})
            sent = self._numbered(sent, fields)
            yield from [sent] * (1 + (sent.seq % _PRINTS_A_REPEAT == 0))

    def _numbered(self, sent: Sent, fields: dict[str, object]) -> Sent:
        seq = next(self._seqs)
        return Sent(
            sent.stream, seq, sent.yen, json.encode(fields | {"seq": seq, "ref": f"T{seq}"}), sent.seq
        )


def last_of(prints: Iterable[Sent]) -> dict[Stream, Sent]:
    return {sent.stream: sent for sent in prints}


async def require_saved(service: Service, last: dict[Stream, Sent]) -> None:
    """The checkpoints hold each instrument's last trade and mid, and have counted every trade once."""
    saved: dict[Stream, tuple[int, int]] = {}
    for shard in await service.saved_machines("market"):
        assert isinstance(shard, MarketShard)
        (day,) = shard.days.values()
        for name, seen in day.candidates(DAILY_SLOT).instruments.items():
            if seen.last_trade:
                sent = last["trade", name]
                require(seen.volume == (sent.place or sent.seq), f"the volume of {name}")
                saved["trade", name] = seen.last_trade.seq, seen.last_trade.units // UNITS_PER_YEN
            if seen.mid:
                saved["quote", name] = seen.mid.seq, seen.mid.units // UNITS_PER_YEN // 2
    require(saved == {key: (sent.seq, sent.yen) for key, sent in last.items()}, "the saved last prints")
