"""Flags that say how message times are judged."""

import functools
from typing import Any

import click

from handlers.intake.source import Tolerances
from marginwatch.options import Decorated, setting
from models.japan_time import SECOND_US

_DEFAULTS = Tolerances()
_SECONDS = click.FloatRange(0, 86_400)


def tolerance_options(command: Decorated) -> Decorated:
    """Passes them to the command as `tolerances`. Every worker and `feed` must be given the same."""

    @setting(
        "--lateness",
        type=_SECONDS,
        default=_DEFAULTS.lateness_us / SECOND_US,
        metavar="SECONDS",
        help="How far a partition's clock trails its newest message.",
    )
    @setting(
        "--future-limit",
        type=_SECONDS,
        default=_DEFAULTS.future_us / SECOND_US,
        metavar="SECONDS",
        help="A message stamped this much later than its Kafka record is rejected.",
    )
    @functools.wraps(command)
    def with_tolerances(lateness: float, future_limit: float, **arguments: Any) -> None:
        command(
            tolerances=Tolerances(round(lateness * SECOND_US), round(future_limit * SECOND_US)), **arguments
        )

    return with_tolerances
