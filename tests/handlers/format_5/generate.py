"""Writes this folder: `python -m tests.handlers.format_5.generate`. Never again, once format 5 is released.

It holds what format 5 adds: scenarios by month, an incomplete call, and a realised profit.
"""

from pathlib import Path

from marginwatch.replaying import STATE_FILE, save_state
from models.reference import GroupScenarios, Scenarios
from tests.support.flows import FUTURE, INSTRUMENTS, TUESDAY, Replay, changes, fill, heartbeat, trade
from tests.support.markets import instrument

HERE = Path(__file__).parent
FAR = "NK225F-2412"
UNPRICED = "GOLDF-2412"


def main():
    months = GroupScenarios([-0.1], [0.0], [GroupScenarios([-0.05], [0.0])])
    replay = Replay(
        fill("10:00", "A-CLIENT", -4, 30_500),
        trade("15:10", 30_200),
        trade("15:10", 30_200, FAR),
        heartbeat("15:30"),
        instruments=[INSTRUMENTS[0], instrument(FAR, previous_settlement=30_000), instrument(UNPRICED)],
        positions=[("A-CLIENT", FUTURE, 10), ("A-HOUSE", FUTURE, 2), ("A-HOUSE", FAR, -2)],
        scenarios=Scenarios(["fall"], 1, {"NK225": months}),
        margin_method="var",
    )
    morning = fill("08-06 10:00", "A-CLIENT", 1, 12_000, UNPRICED), heartbeat("08-06 11:03")
    replay.open(changes(TUESDAY)).send(*morning)
    save_state(replay.engine, HERE / STATE_FILE)


if __name__ == "__main__":
    main()
