"""Where intake and the stages have got to, kept as consumer groups' offsets so that usual tools show lag."""

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.structs import OffsetAndMetadata
from msgspec import Struct, json

from handlers.intake.source import Position
from models.errors import ServiceError
from streams.log_reader import through_outages
from streams.settings import KafkaSettings

FORMAT_VERSION = 1


class Bookmark(Struct, frozen=True):
    """An input partition's committed metadata."""

    resume: Position = Position()  # before the first parked message, if there is one
    read: int = 0
    directory_read: int = 0
    version: int = FORMAT_VERSION

    def as_commit(self) -> OffsetAndMetadata:
        return OffsetAndMetadata(self.resume.offset, json.encode(self).decode())


def intake_group(settings: KafkaSettings) -> str:
    return f"{settings.prefix}.intake"


def checkpoint_group(settings: KafkaSettings) -> str:
    return f"{settings.prefix}.checkpoints"


async def committed(admin: AIOKafkaAdminClient, group: str) -> dict[TopicPartition, OffsetAndMetadata]:
    offsets = await through_outages(lambda: admin.list_consumer_group_offsets(group))
    return {partition: commit for partition, commit in offsets.items() if commit.offset >= 0}


async def read_bookmarks(
    admin: AIOKafkaAdminClient, settings: KafkaSettings
) -> dict[TopicPartition, Bookmark]:
    bookmarks = {}
    for partition, commit in (await committed(admin, intake_group(settings))).items():
        # An offset that an operator reset with Kafka's own tools has no metadata.
        bookmark = (
            json.decode(commit.metadata, type=Bookmark)
            if commit.metadata
            else Bookmark(Position(commit.offset))
        )
        if bookmark.version != FORMAT_VERSION:
            raise ServiceError(
                f"intake's offsets have format {bookmark.version}; this release reads {FORMAT_VERSION}"
            )
        bookmarks[partition] = bookmark
    return bookmarks
