"""What every benchmark is given, and what it gives back."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import click

from marginwatch.stack import LocalStack
from streams.settings import KafkaSettings

POSITIONS_PER_ACCOUNT = 20

Figures = dict[str, Any]


@dataclass(frozen=True)
class Sizes:
    rounds: int = 3
    instruments: int = 20_000
    accounts: int = 100_000
    # The slower a contestant, the fewer of the same records it gets: each runs for some seconds.
    prints: int = 2_000_000
    quix_prints: int = 300_000
    faust_prints: int = 20_000
    prints_per_s: int = 50_000
    breaches: int = 200
    long_feed_steps: int = 5
    scale_accounts: tuple[int, ...] = (10_000, 100_000, 1_000_000)
    board_contracts: int = 44_000
    fix_messages: int = 300_000


FULL = Sizes()
QUICK = Sizes(1, 1_000, 3_000, 100_000, 20_000, 4_000, 2_000, 30, 3, (1_000, 3_000), 4_000, 20_000)


@dataclass(frozen=True)
class Lab:
    stack: LocalStack
    folder: Path
    sizes: Sizes

    def fresh_kafka(self) -> KafkaSettings:
        """The default settings and a copy on each broker, under a prefix that nothing has used."""
        prefix, copies = f"bench{secrets.token_hex(4)}", len(self.stack.brokers)
        return KafkaSettings(self.stack.kafka.address, prefix, replication_factor=copies)


def require(is_right: object, what: str) -> None:
    """A wrong result has no speed."""
    if not is_right:
        raise click.ClickException(f"wrong result: {what}")


def note(text: str) -> None:
    click.echo(f"  {text}")


def seconds_of(work: Callable[[], object]) -> float:
    began_s = perf_counter()
    work()
    return perf_counter() - began_s


def summary(runs: list[float]) -> Figures:
    return {"median": median(runs), "runs": runs}
