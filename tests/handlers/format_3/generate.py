"""Writes this folder: `python -m tests.handlers.format_3.generate`. Never again, once format 3 is released.

It holds what format 3 adds: a day stopped at noon, with a journal, a channel, cancels and a rerun.
"""

from pathlib import Path

from marginwatch.replaying import STATE_FILE, save_state
from tests.support.flows import GOLD, Replay, bust, cancel_of, command, fill, heartbeat, trade

HERE = Path(__file__).parent
BOUGHT = fill("10:00", "A-HOUSE", 1, 30_000, seq=None, ref="X")
MORNING = (
    trade("09:00", 12_300, GOLD, channel="A", seq=1),
    BOUGHT,
    trade("10:50", 29_900, channel="A", seq=2),
    trade("10:55", 29_500, channel="A", seq=3),
    bust("11:10", 3, channel="A", seq=4),
    cancel_of(BOUGHT, "11:10"),
)
AFTERWARDS = (
    *MORNING,
    bust("12:10", 1, GOLD, channel="A", seq=5),
    command("rerun", "12:30", cutoff="intraday"),
    heartbeat("15:16"),
)


def main():
    rerun = command("rerun", "11:30", cutoff="intraday", include_late=True)
    save_state(Replay(*MORNING, rerun, heartbeat("12:00")).engine, HERE / STATE_FILE)


if __name__ == "__main__":
    main()
