"""Creates the topics, and checks that those which exist fit together."""

import asyncio
from dataclasses import dataclass

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from handlers import frames
from models.errors import ServiceError
from streams import topics
from streams.clients import admin_client
from streams.settings import KafkaSettings

_DAY_MS = 86_400_000
_CREATION_POLLS = 100
_SINGLE_PARTITION = (
    topics.COMMANDS,
    topics.DIRECTORY,
    topics.STATUS,
    topics.log_of("settlement"),
    topics.changelog_of("settlement"),
)
_CHANGELOGS = tuple(map(topics.changelog_of, topics.STAGES))
_ALL = (*topics.FEEDS, topics.COMMANDS, *topics.OUTPUTS, topics.DIRECTORY, *map(topics.log_of, topics.STAGES))


@dataclass(frozen=True)
class Layout:
    """How many partitions each topic has, by its name under the default prefix."""

    partitions: dict[str, int]

    def shards(self, stage: str) -> int:
        return self.partitions[topics.log_of(stage)]

    def of(self, settings: KafkaSettings, *names: str) -> list[TopicPartition]:
        """Every partition of these topics."""
        return [
            TopicPartition(settings.topic(name), n) for name in names for n in range(self.partitions[name])
        ]

    @property
    def sources(self) -> list[str]:
        """Every feed partition, as topic/partition."""
        return [f"{feed}/{number}" for feed in topics.FEEDS for number in range(self.partitions[feed])]

    @property
    def for_handlers(self) -> frames.Layout:
        return frames.Layout(tuple(self.sources), self.shards("market"), self.shards("books"))


async def ensure_topics(settings: KafkaSettings) -> Layout:
    """Safe to call from any number of processes at once."""
    async with admin_client(settings) as admin:
        for _ in range(_CREATION_POLLS):
            counts = await _partition_counts(admin, settings)
            missing = [name for name in (*_ALL, *_CHANGELOGS) if name not in counts]
            if not missing:
                return _checked(Layout(counts), settings)
            await _create(admin, settings, missing, counts)
            await asyncio.sleep(0.1)
    raise ServiceError(f"Kafka at {settings.servers} did not create {settings.topic(missing[0])}")


async def _partition_counts(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> dict[str, int]:
    names = {settings.topic(name): name for name in (*_ALL, *_CHANGELOGS)}
    # Asking by name would make a broker that creates topics on demand create them, wrongly sized.
    return {
        names[topic["topic"]]: len(topic["partitions"])
        for topic in await admin.describe_topics()
        if topic["topic"] in names and topic["partitions"]
    }


async def _create(
    admin: AIOKafkaAdminClient, settings: KafkaSettings, missing: list[str], counts: dict[str, int]
) -> None:
    def partitions(name: str) -> int:
        return (
            1
            if name in _SINGLE_PARTITION
            else counts.get(name.removesuffix("-changelog"), settings.partitions)
        )

    response = await admin.create_topics(
        [
            NewTopic(
                settings.topic(name),
                partitions(name),
                settings.replication_factor,
                None,
                _config(name, settings),
            )
            for name in missing
        ]
    )
    for name, code, *detail in response.topic_errors:
        if code and for_code(code) is not TopicAlreadyExistsError:
            raise ServiceError(
                f"Kafka would not create {name}: {detail[0] if detail else for_code(code).__name__}"
            )


def _config(name: str, settings: KafkaSettings) -> dict[str, str]:
    # With three copies, a write then survives the loss of any one broker.
    config = {"min.insync.replicas": str(min(2, max(1, settings.replication_factor - 1)))}
    if name in _CHANGELOGS:
        # Faust recovers a few thousand records a second, and by default a deletion is kept for a day.
        return config | {
            "cleanup.policy": "compact",
            "segment.bytes": str(16 << 20),
            "segment.ms": "120000",
            "delete.retention.ms": "60000",
            "min.cleanable.dirty.ratio": "0.2",
        }
    if name == topics.DIRECTORY:
        return config | {"retention.ms": "-1"}  # trimmed by open-day
    days = 1 if name in (topics.STATUS, topics.PROJECTIONS) else settings.retention_days
    return config | {"retention.ms": str(round(days * _DAY_MS))}


def _checked(layout: Layout, settings: KafkaSettings) -> Layout:
    wanted = dict.fromkeys(_SINGLE_PARTITION, 1)
    wanted |= {topics.changelog_of(stage): layout.shards(stage) for stage in ("market", "books")}
    for name, count in wanted.items():
        if layout.partitions[name] != count:
            raise ServiceError(
                f"{settings.topic(name)} has {layout.partitions[name]} partitions, but must have {count}"
            )
    return layout
