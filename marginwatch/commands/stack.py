"""`marginwatch stack`."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import click

from marginwatch.stack import LocalStack
from models.errors import ServiceError

_PORT = click.IntRange(0, 65535)
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


@click.command()
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="marginwatch-stack",
    help="Where data and logs are kept. The next start carries on from it.",
)
@click.option("--kafka-port", type=_PORT, default=9092, help="0 chooses a free port.")
@click.option("--redis-port", type=_PORT, default=6379, help="0 chooses a free port.")
def command(folder: Path, kafka_port: int, redis_port: int) -> None:
    """Run a local Kafka and Redis on loopback, until Ctrl-C.

    Prints a line starting `ready`, with the variables that point the other commands at them. The first
    start downloads Apache Kafka into ~/.cache/marginwatch (or MARGINWATCH_CACHE).
    """
    if kafka_port and kafka_port == redis_port:
        raise click.UsageError("--kafka-port and --redis-port must differ")
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt_once)
    stack = LocalStack(folder, kafka_port, redis_port, report=lambda line: click.echo(line, err=True))
    with suppress(KeyboardInterrupt), stack:
        click.echo("ready " + " ".join(f"{name}={value}" for name, value in stack.environment.items()))
        _watch(stack)


def _interrupt_once(*_: object) -> NoReturn:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the shutdown short
    raise KeyboardInterrupt


def _watch(stack: LocalStack) -> NoReturn:
    while True:
        for server in (stack.kafka, stack.redis):
            if not server.running:
                raise ServiceError(f"{server.name} stopped by itself; see {server.log}")
        time.sleep(0.5)
