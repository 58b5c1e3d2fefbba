"""Writes this folder: `python -m tests.handlers.format_1.generate`.

Once format 1 is released these files must never be written again, since they stand for what users have
stored. A later format gets a folder of its own.
"""

import asyncio
from pathlib import Path

from msgspec import msgpack

from handlers.codec import encode
from handlers.frames import Nudge
from marginwatch.replaying import STATE_FILE, save_state
from models.accounts import Account
from models.reference import Asset
from streams.checkpoints import CheckpointWriter, Image, ShardState
from streams.wire import Joiner
from tests.support.flows import (
    BOND,
    FUTURE,
    TUESDAY,
    Replay,
    balance,
    changes,
    command,
    fill,
    folder,
    heartbeat,
    quote,
    tick,
    trade,
)
from tests.support.histories import flat
from tests.support.markets import decimal
from tests.support.partitions import COMMANDS, Cluster

HERE = Path(__file__).parent
MONDAY_FOLDER = folder(
    assets={"USD": Asset("USD", "foreign_currency", decimal(150), decimal(0))},
    history={"NK225": flat(30_000, 5)},
)
TUESDAY_FOLDER = changes(TUESDAY, accounts=[Account("B-HOUSE", "B", "house", deposited=8_000_000)])
ADD_ON = command("set_add_on", "09:00", account="B-HOUSE", amount=5)
MORNING = (
    fill("09:00", "A-HOUSE", 1, 30_000, seq=1),
    balance("09:00", "A-CLIENT", None, holdings=[{"asset": "USD", "quantity": 10}], seq=1),
    quote("10:00", 29_890, 29_910, seq=1),
    trade("10:59", 29_900, seq=1),
    heartbeat("11:02"),
)
AFTERNOON = (
    fill("10:00", "A-HOUSE", 1, 30_000, seq=2),  # late
    balance("12:00", "A-HOUSE", 2_500_000, seq=1),
    tick("15:00", 29_000, final=True, seq=1),
    trade("15:02", 145, BOND, kind="closing_auction", seq=1),
    trade("15:10", 29_500, FUTURE, seq=2),
    heartbeat("15:15"),
    fill("17:00", "A-HOUSE", -1, 29_600, seq=1),  # early
)


def main():
    save_state(Replay(ADD_ON, *MORNING, *AFTERNOON, start=MONDAY_FOLDER).engine, HERE / STATE_FILE)
    cluster = Cluster(["only"], 1, MONDAY_FOLDER).send(COMMANDS, ADD_ON).send("only", *MORNING)
    images = {
        stage: Image.of(ShardState(cluster.machines.of(stage, 0), Joiner(), applied))
        for (stage, _), applied in cluster.applied.items()
    }
    cluster.open(TUESDAY_FOLDER).send("only", *AFTERNOON, heartbeat("08-06 11:02"))
    cluster.logs["market", 0].append(encode(Nudge()))
    for stage, image in images.items():
        (HERE / f"{stage}.table").write_bytes(msgpack.encode(asyncio.run(_entries(image))))
        (HERE / f"{stage}.frames").write_bytes(msgpack.encode(cluster.logs[stage, 0]))


async def _entries(image):
    table = {}

    async def write(entries):
        table.update(entries)

    await CheckpointWriter(0, write, ()).save(image)
    return table


if __name__ == "__main__":
    main()
