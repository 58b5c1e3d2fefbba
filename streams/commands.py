"""Sends an operator's command."""

from handlers.intake.orders import check_command
from models.commands import Command
from streams import topics
from streams.admin import ensure_topics
from streams.clients import producer
from streams.directory import read_directory
from streams.settings import KafkaSettings


async def send_command(settings: KafkaSettings, command: Command) -> None:
    """Raises InputError, and sends nothing, if the open day has no such name."""
    layout = await ensure_topics(settings)
    check_command(command, (await read_directory(settings, layout)).days)
    async with producer(settings) as client:
        await client.send_and_wait(
            settings.topic(topics.COMMANDS), command.model_dump_json().encode(), partition=0
        )
