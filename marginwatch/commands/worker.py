"""`marginwatch worker`."""

import asyncio
import os
import threading
from datetime import datetime
from functools import partial

import click

from handlers.intake.source import Tolerances
from marginwatch.clock_options import tolerance_options
from marginwatch.observability.endpoints import MetricsAddress, serve_endpoints
from marginwatch.observability.lifecycle import run_until_stopped
from marginwatch.options import kafka_options, log_options, metrics_options, setting
from models.japan_time import JST, to_us
from streams.settings import KafkaSettings
from streams.silence import SilencePolicy
from streams.supervisor import Supervisor
from streams.worker import connected_worker

_EXIT_GRACE_S = 15


@click.command("worker")
@setting(
    "--silence-grace",
    type=click.FloatRange(0),
    default=SilencePolicy.grace_s,
    metavar="SECONDS",
    help="How long a cut-off waits for a silent partition; 0 is for ever. Off for any day but today.",
)
@setting(
    "--rehearse-at",
    type=click.DateTime(["%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M"]),
    help="Take it to be this time in Japan at start, to rehearse a silent feed on an old day.",
)
@tolerance_options
@metrics_options
@log_options
@kafka_options
def command(
    silence_grace: float,
    rehearse_at: datetime | None,
    tolerances: Tolerances,
    metrics: MetricsAddress,
    kafka: KafkaSettings,
) -> None:
    """Run one Faust worker. Run more to share the partitions; stop any with SIGTERM or Ctrl-C."""
    offset_us = to_us(rehearse_at.replace(tzinfo=JST)) - to_us(datetime.now(JST)) if rehearse_at else 0

    supervisor = Supervisor(
        partial(connected_worker, kafka, tolerances, SilencePolicy(silence_grace, offset_us))
    )

    async def service(stop: asyncio.Event) -> None:
        try:
            async with serve_endpoints(metrics, health=supervisor.fault, readiness=supervisor.unreadiness):
                await supervisor.run(stop)
        finally:
            _exit_soon()

    run_until_stopped(service)


def _exit_soon() -> None:
    """Faust's consumer thread, if it is stuck, would keep a finished worker alive."""
    timer = threading.Timer(_EXIT_GRACE_S, os._exit, [1])
    timer.daemon = True
    timer.start()
