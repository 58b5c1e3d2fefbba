"""The long fault suite: `python -m tests.faults.chaos --faults 500 --seed 1`, or `make chaos`."""

import asyncio
import logging
import os
import shutil
import sys
import tempfile
import traceback
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from random import Random
from time import monotonic

import click

from marginwatch.simulation.plan import Plan
from tests.faults.faults import FAULTS, play_round
from tests.faults.outcome import Outcome
from tests.faults.servers import three_brokers

TAKEOVER_LIMIT_S, CROWDED_TAKEOVER_LIMIT_S = 15, 30
FROZEN_BROKER_LIMIT_S = 30
_FAULTS_A_ROUND = 20
_PLAN = Plan(accounts=40, instruments=40, prints=1500, feed="exchange")
_CORES, _CORES_A_LANE = os.cpu_count() or 1, 2  # with fewer, part of a takeover is waiting for a processor
_LANES = min(_CORES, 4)


def schedule(faults, seed, names):
    """Dealt from shuffled decks, so that every kind comes about as often."""
    random, dealt = Random(seed), []
    while len(dealt) < faults:
        dealt += random.sample(names, len(names))
    return [
        dealt[first : min(first + _FAULTS_A_ROUND, faults)] for first in range(0, faults, _FAULTS_A_ROUND)
    ]


class Run:
    def __init__(self, rounds, seed, folder):
        self.passed, self.failed, self.total, self.full_disks = [], [], Outcome(), set()
        self._rounds, self._seed, self._folder = iter(rounds), seed, folder
        self._clusters, self._begun = count(1), monotonic()

    @property
    def minutes(self):
        return (monotonic() - self._begun) / 60

    async def lane(self):
        """Takes rounds until none is left. After a failed round the servers are made anew."""
        for first in self._rounds:
            with three_brokers(self._folder / f"servers-{next(self._clusters)}") as servers:
                self.full_disks |= {disk.kind for disk in servers.disks.values()}
                for number, names in chain([first], self._rounds):
                    if not await self._passes(number, names, servers):
                        break

    async def _passes(self, number, names, servers):
        random, place = Random(f"{self._seed}:{number}"), self._folder / f"round-{number}"
        plan = replace(_PLAN, seed=random.getrandbits(32), method="span" if number % 4 else "var")

        def report(text):
            click.echo(f"{self.minutes:4.1f} min, round {number}: {text}")

        try:
            await servers.start()
            await servers.whole()
            outcome = await play_round(names, servers, plan, place, random, report)
            await servers.restarted()
        except Exception:
            self.failed.append(number)
            report(f"FAILED; see {place} and {servers.cluster.folder.parent}\n{traceback.format_exc()}")
            with suppress(Exception):
                await servers.restarted()
            return False
        self.passed.append(number)
        self.total += outcome
        report(f"equals replay: {outcome.faults.total()} faults, {outcome.counts()}")
        shutil.rmtree(place / "days")
        return True

    def summarise(self):
        click.echo(
            f"\n{self.total.faults.total()} faults in the {len(self.passed)} rounds that equal replay:"
        )
        for name in filter(self.total.faults.get, FAULTS):
            click.echo(f"{self.total.faults[name]:5}  {name}")
        click.echo("\n".join([self.total.counts(), *self.total.times()]))
        click.echo(f"a full disk was {' or '.join(self.full_disks)}")
        click.echo(f"seed {self._seed}, {self.minutes:.1f} minutes")

    def failures(self, lanes):
        if self.failed:
            yield f"rounds {sorted(self.failed)}"
        limit_s = TAKEOVER_LIMIT_S if _CORES_A_LANE * lanes <= _CORES else CROWDED_TAKEOVER_LIMIT_S
        if max(self.total.takeover, default=0) >= limit_s:
            yield f"a takeover took {limit_s} s or more"
        if max(self.total.freeze_to_receiver, default=0) >= FROZEN_BROKER_LIMIT_S:
            yield f"calls took {FROZEN_BROKER_LIMIT_S} s or more after a broker froze"


@click.command(context_settings={"show_default": True})
@click.option("--faults", type=click.IntRange(1), default=500, help="How many to inject.")
@click.option(
    "--seed", type=int, default=1, help="Decides the days, the faults, their order and their victims."
)
@click.option("--lanes", type=click.IntRange(1, 16), default=_LANES, help="Rounds at once.")
@click.option(
    "--only", multiple=True, metavar="TEXT", help="Only the faults with this in their name; repeatable."
)
@click.option("--round", "chosen", type=int, multiple=True, help="Only this round of the run; repeatable.")
def main(faults, seed, lanes, only, chosen):
    """Injects faults into the service on three brokers, and compares what comes out with replay."""
    names = [name for name in FAULTS if not only or any(text in name for text in only)]
    if not names:
        raise click.BadParameter(f"no fault has this in its name: {'; '.join(FAULTS)}", param_hint="--only")
    rounds = dict(enumerate(schedule(faults, seed, names), 1))
    if not set(chosen) <= rounds.keys():
        raise click.BadParameter(f"the rounds are 1 to {len(rounds)}", param_hint="--round")
    sys.setswitchinterval(0.0005)  # or the feeds and the watchers wait for the thread that replays a day
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    folder = Path(tempfile.mkdtemp(prefix="marginwatch-chaos-"))
    run = Run([each for each in rounds.items() if not chosen or each[0] in chosen], seed, folder)

    async def run_lanes():
        await asyncio.gather(*(run.lane() for _ in range(lanes)))

    try:
        asyncio.run(run_lanes())
    finally:
        run.summarise()
    if failures := list(run.failures(lanes)):
        sys.exit(f"FAILED: {'; '.join(failures)}; see {folder}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
