"""Wrote noon/ at commit 32f48a1: `python -m tests.handlers.format_2.generate_noon`. Never again.

It holds a day stopped after its intraday run, with seqs kept as ranges and an average half summed.
"""

from datetime import date
from pathlib import Path

from marginwatch.replaying import STATE_FILE, save_state
from tests.support.flows import (
    GOLD,
    INSTRUMENTS,
    MONDAY,
    Replay,
    balance,
    fill,
    heartbeat,
    quote,
    tick,
    trade,
)
from tests.support.markets import instrument

HERE = Path(__file__).parent / "noon"
ENDING = instrument(GOLD, previous_settlement=12_000, last_trading_day=MONDAY, expiry=date(2024, 8, 30))
MORNING = (
    trade("09:00", 12_000, GOLD, 3, seq=1),
    fill("09:30", "A-HOUSE", 1, 30_000, seq=1),
    balance("09:40", "A-HOUSE", 2_500_000, seq=1),
    tick("10:00", 29_000, seq=1),
    quote("10:50", 29_890, 29_910, seq=1),
    trade("10:55", 29_900, seq=1),
    trade("11:30", 12_100, GOLD, 1, seq=3),
)


def main():
    HERE.mkdir()
    replay = Replay(*MORNING, heartbeat("12:00"), instruments=[*INSTRUMENTS[:2], ENDING])
    save_state(replay.engine, HERE / STATE_FILE)


if __name__ == "__main__":
    main()
