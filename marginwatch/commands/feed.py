"""`marginwatch feed`."""

import asyncio
from io import BufferedIOBase

import click

from handlers.intake.source import Tolerances
from marginwatch.clock_options import tolerance_options
from marginwatch.files.feed_lines import batches_as_they_come
from marginwatch.options import kafka_options
from marginwatch.terminal.progress import ProgressLine
from models.japan_time import MINUTE_US, SECOND_US, from_us
from models.messages import LONGEST_NAME
from streams import topics
from streams.feeding import Feeder, feeder
from streams.settings import KafkaSettings

_LONGEST_GAP_US = 10 * MINUTE_US
_TOPICS = {name.removeprefix("marginwatch."): name for name in topics.FEEDS}


@click.command("feed")
@click.argument("file", type=click.File("rb"))
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    metavar="X",
    help="Play at X times real time, with gaps cut to ten minutes. Without it, as fast as possible.",
)
@click.option(
    "--heartbeats-to",
    "beating",
    type=click.Choice(list(_TOPICS)),
    multiple=True,
    help="Send the file's clock only to this topic, when other feeds write to the rest. Repeatable.",
)
@click.option(
    "--channel",
    metavar="NAME",
    callback=lambda _context, _option, name: _checked_channel(name),
    help="Send the file's clock as this declared channel's, when other channels share its topics.",
)
@tolerance_options
@kafka_options
def command(
    file: BufferedIOBase,
    speed: float | None,
    beating: tuple[str, ...],
    tolerances: Tolerances,
    kafka: KafkaSettings,
    channel: str | None = None,
) -> None:
    """Publish a file of JSON Lines messages under the right keys. FILE may be - for standard input.

    The file's own clock goes to every partition as heartbeats, so that a quiet one holds nothing up.
    """
    beaten = [_TOPICS[name] for name in beating or _TOPICS]
    fed = asyncio.run(_feed(file, speed, beaten, tolerances, kafka, channel))
    clock = (
        f"; its clock reached {from_us(fed.clock.clock_us):%Y-%m-%d %H:%M:%S}" if fed.clock.clock_us else ""
    )
    click.echo(f"Sent {fed.tally.messages:,} messages{clock}.")
    if fed.tally.malformed:
        click.echo(f"{fed.tally.malformed:,} are malformed; see `marginwatch events --type rejected`.")
    if not fed.directory.days.days:
        click.echo("No day is open yet, so they wait for `marginwatch open-day`.")


def _checked_channel(name: str | None) -> str | None:
    if name is not None and not 0 < len(name) <= LONGEST_NAME:
        raise click.BadParameter(f"a channel's name has 1 to {LONGEST_NAME} characters")
    return name


async def _feed(
    file: BufferedIOBase,
    speed: float | None,
    beating: list[str],
    tolerances: Tolerances,
    kafka: KafkaSettings,
    channel: str | None,
) -> Feeder:
    def pace(from_time_us: int, to_time_us: int) -> float:
        return min(to_time_us - from_time_us, _LONGEST_GAP_US) / SECOND_US / (speed or 1)

    async with feeder(kafka, tolerances, beating, channel) as feeding:
        with ProgressLine() as progress:
            feeding.on_sent = lambda: progress.show(f"{feeding.tally.messages:,} messages sent")
            async for lines in batches_as_they_come(file):
                await feeding.send(lines, pace if speed else None)
    return feeding
