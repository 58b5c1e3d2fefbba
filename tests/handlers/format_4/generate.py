"""Writes this folder: `python -m tests.handlers.format_4.generate`. Never again, once format 4 is released.

It holds what format 4 adds: a day stopped at 11:03 with a participant set aside, and the directory's notes.
"""

from datetime import date
from pathlib import Path

from handlers.codec import encode
from marginwatch.replaying import STATE_FILE, save_state
from models.accounts import Account
from streams.directory_notes import Handover, Skip
from tests.support import poisons
from tests.support.flows import ACCOUNTS, fill, heartbeat, trade

HERE = Path(__file__).parent
NOTES = {
    "handover.bin": Handover(2, "0.1.0+a", date(2024, 8, 5), {"log": [7]}, {"calls": [(3, 5)]}),
    "skip.bin": Skip("marginwatch.accounts/0", 12, 1_722_823_200_000_000),
}


def main():
    poisons.in_fills(setattr, lambda row: row[5] == -7)
    morning = (fill("10:01", "B-HOUSE", -7, 29_000, ref="poison"), trade("10:59", 29_000), heartbeat("11:03"))
    accounts = (*ACCOUNTS[:2], Account("B-HOUSE", "B", "house", deposited=0))
    save_state(poisons.FaultyReplay(*morning, accounts=accounts).engine, HERE / STATE_FILE)
    for name, note in NOTES.items():
        (HERE / name).write_bytes(encode(note))


if __name__ == "__main__":
    main()
