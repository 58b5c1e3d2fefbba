"""Writes this folder: `python -m tests.handlers.format_6.generate`. Never again, once format 6 is released.

It holds what format 6 adds: a run made with an index override, and a command that waits to be vetted.
"""

from pathlib import Path

from marginwatch.replaying import STATE_FILE, save_state
from tests.support.flows import FUTURE, TUESDAY, Replay, changes, command, heartbeat

HERE = Path(__file__).parent


def main():
    replay = Replay(command("override_index", "10:00", index="NK225", value=29_500), heartbeat("11:03"))
    slip = command("override_price", "11:30", TUESDAY, instrument=FUTURE, price=295_000)
    save_state(replay.open(changes(TUESDAY)).send(slip).engine, HERE / STATE_FILE)


if __name__ == "__main__":
    main()
