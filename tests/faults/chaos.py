"""The long fault suite: `python -m tests.faults.chaos --faults 200 --seed 1`, or `make chaos`."""

import asyncio
import logging
import os
import shutil
import statistics
import sys
import tempfile
import traceback
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random
from time import monotonic

import click

from marginwatch.simulation.plan import Plan
from marginwatch.stack import KafkaServer, RedisServer
from tests.faults.faults import FAULTS, play_round

TAKEOVER_LIMIT_S = 15
_FAULTS_A_ROUND = 10
_PLAN = Plan(accounts=60, instruments=60, prints=4000, feed="exchange")
_LANES = min(os.cpu_count() or 1, 4)  # with more than one to a core, a takeover mostly waits for a processor
_TWICE_AS_OFTEN = ("kill -9 at random", "a worker joins", "a worker leaves", "a worker is frozen, then woken")


def schedule(count, seed, names):
    """Dealt from shuffled decks, so that every kind comes about as often as it should."""
    random, dealt = Random(seed), []
    deck = [*names, *(name for name in _TWICE_AS_OFTEN if name in names)]
    while len(dealt) < count:
        dealt += random.sample(deck, len(deck))
    rounds = [
        dealt[first : min(first + _FAULTS_A_ROUND, count)] for first in range(0, count, _FAULTS_A_ROUND)
    ]
    # A fault that waits for a call comes early: after the September expiry the simulated days may have none.
    return [sorted(faults, key=lambda name: "calls" not in name) for faults in rounds]


async def run_lane(rounds, seed, folder, outcomes, failures):
    """Takes rounds until none is left, on a broker and a Redis of its own."""
    broker, redis = KafkaServer(folder / "kafka"), RedisServer(folder / "redis")
    try:
        for number, names in rounds:
            await asyncio.gather(asyncio.to_thread(broker.start), asyncio.to_thread(redis.start))
            random, place = Random(f"{seed}:{number}"), folder.parent / f"round-{number}"
            method = "span" if number % 4 else "var"
            plan = replace(_PLAN, seed=random.getrandbits(32), method=method)

            def report(text, number=number):
                click.echo(f"round {number}: {text}")

            try:
                outcomes.append(await play_round(names, broker, redis, plan, place, random, report))
            except Exception:
                failures.append(number)
                report(f"FAILED; its logs are in {place}\n{traceback.format_exc()}")
            else:
                report(f"all {outcomes[-1].events:,} events of {outcomes[-1].days} days equal replay")
    finally:
        broker.kill()
        redis.kill()


def summarise(outcomes):
    """The slowest takeover."""
    counts = Counter(name for outcome in outcomes for name in outcome.faults)
    click.echo(f"\n{counts.total()} faults in the {len(outcomes)} rounds that equal replay:")
    for name in filter(counts.get, FAULTS):
        click.echo(f"{counts[name]:5}  {name}")
    for figure in ("days", "messages", "events", "events_repeated", "notices", "notices_repeated"):
        click.echo(f"{figure.replace('_', ' ')}: {sum(getattr(each, figure) for each in outcomes):,}")
    takeovers_s = [seconds for outcome in outcomes for seconds in outcome.takeovers_s]
    if takeovers_s:
        median_s, longest_s = statistics.median(takeovers_s), max(takeovers_s)
        click.echo(
            f"working again after {len(takeovers_s)} kills: median {median_s:.1f} s, most {longest_s:.1f} s"
        )
    return max(takeovers_s, default=0)


@click.command(context_settings={"show_default": True})
@click.option("--faults", type=click.IntRange(1), default=200, help="How many to inject.")
@click.option(
    "--seed", type=int, default=1, help="Decides the days, the faults, their order and their victims."
)
@click.option("--lanes", type=click.IntRange(1, 16), default=_LANES, help="Rounds at once.")
@click.option("--only", default="", metavar="TEXT", help="Only the faults with this in their name.")
def main(faults, seed, lanes, only):
    """Injects faults into the running service, and compares what comes out with replay."""
    names = [name for name in FAULTS if only in name]
    if not names:
        raise click.BadParameter(f"no fault has this in its name: {'; '.join(FAULTS)}", param_hint="--only")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    folder, begun = Path(tempfile.mkdtemp(prefix="marginwatch-chaos-")), monotonic()
    rounds, outcomes, failures = enumerate(schedule(faults, seed, names), 1), [], []

    async def run_lanes():
        folders = [folder / f"lane-{lane}" for lane in range(lanes)]
        await asyncio.gather(*(run_lane(rounds, seed, each, outcomes, failures) for each in folders))

    asyncio.run(run_lanes())
    longest_s = summarise(outcomes)
    click.echo(f"seed {seed}, {(monotonic() - begun) / 60:.1f} minutes")
    if failures:
        sys.exit(f"FAILED: rounds {sorted(failures)}; see {folder}")
    if longest_s >= TAKEOVER_LIMIT_S:
        sys.exit(f"FAILED: a takeover took more than {TAKEOVER_LIMIT_S} s; see {folder}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
