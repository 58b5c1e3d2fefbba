"""`marginwatch live`."""

import asyncio

import click

from marginwatch.observability.lifecycle import cancel_until_done, run_until_stopped
from marginwatch.options import kafka_options, log_options
from marginwatch.question_options import warn_at_option
from streams.settings import KafkaSettings


@click.command()
@warn_at_option
@kafka_options
@log_options
def command(warn_at: float, kafka: KafkaSettings) -> None:
    """Publish each participant's projected margin about once a second, and print the warnings.

    It works on a read-only copy of the books, so it cannot change or delay an official result. The dashboard
    does the same unless it is started with --no-live.
    """
    from marginwatch.desk import follow_kafka, publish_live
    from marginwatch.desk.printing import show_warnings

    async def serve(stop: asyncio.Event) -> None:
        async with follow_kafka(kafka) as desk:

            async def publish() -> None:
                await desk.caught_up()
                click.echo(f"ready: warning at {warn_at:.0%} of collateral")
                await publish_live(desk, kafka, warn_at, show_warnings)

            publishing = asyncio.create_task(publish())
            publishing.add_done_callback(lambda _: stop.set())
            try:
                await stop.wait()
            finally:
                await cancel_until_done(publishing)
            if not publishing.cancelled():
                publishing.result()

    run_until_stopped(serve)
