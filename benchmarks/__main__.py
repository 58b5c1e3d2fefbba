"""`python -m benchmarks`."""

import asyncio
import gc
import logging
import tempfile
from collections.abc import Callable, Coroutine
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import click

from benchmarks import (
    breach,
    cutoff,
    dashboard,
    gateway,
    ingest,
    jpx,
    long_feed,
    scale,
    span,
    stress,
    takeover,
    uneven,
    var,
    workers,
)
from benchmarks.lab import FULL, QUICK, Figures, Lab
from benchmarks.report import Report
from marginwatch.stack import LocalStack
from models.errors import ServiceError

Benchmark = Callable[[Lab], Coroutine[Any, Any, Figures]]

# Those that give the ratios come first.
USUAL: dict[str, Benchmark] = {
    "ingest": ingest.measure,
    "span": span.measure,
    "cutoff": cutoff.measure,
    "var": var.measure,
    "uneven": uneven.measure,
    "jpx": jpx.measure,
    "gateway": gateway.measure,
    "breach": breach.measure,
    "workers": workers.measure,
    "long-feed": long_feed.measure,
    "scale": scale.measure,
}
ALL = USUAL | {"stress": stress.measure, "dashboard": dashboard.measure, "takeover": takeover.measure}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(ALL)))
@click.option("--quick", is_flag=True, help="Small sizes, to try it out. The figures mean little.")
@click.option("--rounds", type=click.IntRange(1), help="How many runs each median is taken over.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Written after each benchmark.  [default: build/bench.json, or build/bench-quick.json]",
)
def main(names: tuple[str, ...], quick: bool, rounds: int | None, out: Path | None) -> None:
    """Run the benchmarks named, or all but stress, dashboard and takeover. Keep the machine idle."""
    gc.set_threshold(200_000)  # as in a worker
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it reports each retry on a new topic
    sizes = QUICK if quick else FULL
    sizes = replace(sizes, rounds=rounds or sizes.rounds)
    report = Report(out or Path("build/bench-quick.json" if quick else "build/bench.json"), sizes)
    try:
        with tempfile.TemporaryDirectory(prefix="marginwatch-bench-") as temporary:
            for name in names or USUAL:
                began_s, folder = monotonic(), Path(temporary) / name
                click.secho(name, bold=True)
                brokers = takeover.BROKERS if name == "takeover" else 1
                with LocalStack(folder / "stack", report=click.echo, brokers=brokers) as stack:
                    figures = asyncio.run(ALL[name](Lab(stack, folder, sizes)))
                report.add(name, figures, monotonic() - began_s)
    except ServiceError as error:
        raise click.ClickException(str(error)) from None
    report.show_ratios()


if __name__ == "__main__":
    main()
