"""A FIX 5.0 SP2 market data feed on the board, and the trades and quotes that it must give."""

from collections.abc import Iterator
from datetime import UTC
from itertools import count

import numpy as np

from models.japan_time import from_us
from models.reference import Instrument

DEPTH = 5
TRADE_SHARE, NEW_LEVEL_SHARE = 0.15, 0.25
_STEP_US = 50  # 20,000 a second
_TICK = 5


def framed(body: str, seq: int, time_us: int) -> bytes:
    kind, _, rest = body.partition("|")
    text = f"{kind}|34={seq}|49=EXCHANGE|52={_stamp(time_us)}|56=FIRM|{rest}".replace("|", "\x01").encode()
    text = b"8=FIXT.1.1\x019=%d\x01%s" % (len(text), text)
    return text + b"10=%03d\x01" % (sum(text) % 256)


def _stamp(time_us: int) -> str:
    return f"{from_us(time_us).astimezone(UTC):%Y%m%d-%H:%M:%S.%f}"


class FixFeed:
    """Its nth contract has 1/n of the first's messages. Each side has five levels, kept by position."""

    def __init__(self, instruments: list[Instrument], time_us: int) -> None:
        self._rows, self.time_us = instruments, time_us
        self._seqs, self._random = count(1), np.random.default_rng(1)
        # The best bid and ask; the other levels follow tick by tick.
        self.tops = {row.name: [10_000 - 10 * _TICK, 10_000 + 10 * _TICK] for row in instruments}
        self.trades = self.entries = 0

    def message(self, body: str) -> bytes:
        self.time_us += _STEP_US
        return framed(body, next(self._seqs), self.time_us)

    def snapshots(self) -> Iterator[bytes]:
        for row in self._rows:
            levels = (
                f"269={side}|270={self._price(row, side, level)}|271=10|1023={level + 1}|"
                for side in (0, 1)
                for level in range(DEPTH)
            )
            yield self.message(f"35=W|262=1|{_named(row)}268={2 * DEPTH}|{''.join(levels)}")

    def increments(self, messages: int) -> Iterator[bytes]:
        weights = 1 / np.arange(1, len(self._rows) + 1)
        places = self._random.choice(len(weights), messages, p=weights / weights.sum()).tolist()
        levels = (self._random.geometric(0.5, messages).clip(1, DEPTH) - 1).tolist()
        for place, level, draw in zip(places, levels, self._random.random(messages).tolist(), strict=True):
            row, side = self._rows[place], int(draw * 1e6) % 2
            entries = self._entries(row, side, level, draw)
            stamp = "272={}|273={}|".format(*_stamp(self.time_us).split("-"))
            self.entries += len(entries)
            text = "".join(f"{head}|{_named(row)}{terms}|{stamp}" for head, terms in entries)
            yield self.message(f"35=X|262=1|268={len(entries)}|{text}")

    def _entries(self, row: Instrument, side: int, level: int, draw: float) -> list[tuple[str, str]]:
        def at(action: int, level: int, size: int = 10) -> tuple[str, str]:
            return (
                f"279={action}|269={side}",
                f"270={self._price(row, side, level)}|271={size}|1023={level + 1}",
            )

        top, worse = self.tops[row.name], _TICK if side else -_TICK
        if draw < TRADE_SHARE:
            self.trades += 1
            return [(f"279=0|269=2|278=T{self.trades}", f"270={top[side]}|271=2"), at(1, 0, 8)]
        if draw > TRADE_SHARE + NEW_LEVEL_SHARE:
            return [at(1, level, 1 + int(draw * 1e3) % 90)]
        if abs(top[side] - 10_000) > 10 * _TICK:
            top[side] -= worse
            return [at(0, 0)]
        gone = at(2, 0)
        top[side] += worse
        return [gone, at(0, DEPTH - 1)]

    def _price(self, row: Instrument, side: int, level: int) -> int:
        return self.tops[row.name][side] + level * (_TICK if side else -_TICK)


def _named(row: Instrument) -> str:
    return f"55={row.product}|48={row.issue_code}|22=8|"
