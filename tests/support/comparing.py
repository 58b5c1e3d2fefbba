"""Holds what came out of Kafka against what `replay` gives."""

import asyncio
import json

from handlers.engine import Engine
from marginwatch.replaying import replay_days
from models.events import OFFICIAL_TOPICS
from streams.admin import ensure_topics
from streams.log_reader import log_reader
from streams.waiting import until_idle
from tests.support.waiting import PATIENCE_S

_SHOWN = 5


def replayed(folders):
    """By id."""
    return {event.id: json.loads(event.to_json()) for event in replay_days(folders, Engine())}


async def records_on(kafka, *names):
    layout = await ensure_topics(kafka)
    partitions = layout.of(kafka, *names)
    async with log_reader(kafka, partitions) as reader:
        return [record for partition in partitions async for record in reader.read(partition)]


async def every_copy(kafka):
    """The events, repeats included, once the workers have done all that they can."""
    async with asyncio.timeout(PATIENCE_S):
        await until_idle(kafka, await ensure_topics(kafka))
    return [json.loads(record.value) for record in await records_on(kafka, *OFFICIAL_TOPICS)]


async def published(kafka):
    return by_id(await every_copy(kafka))


def by_id(copies):
    events = {}
    for event in copies:
        first = events.setdefault(event["id"], event)
        assert first == event, f"one id has two contents: {_difference(first, event)}"
    return events


def assert_same(found, expected):
    faults = {
        "missing": sorted(expected.keys() - found.keys()),
        "extra": [found[name] for name in sorted(found.keys() - expected.keys())],
        "changed": [
            _difference(found[name], event)
            for name, event in expected.items()
            if found.get(name, event) != event
        ],
    }
    assert not any(faults.values()), "\n".join(
        f"{len(cases)} {kind}: {cases[:_SHOWN]}" for kind, cases in faults.items() if cases
    )


def of_type(events, kind):
    return [event for event in events.values() if event["type"] == kind]


def _difference(one, other):
    fields = {
        name: (one.get(name), other.get(name)) for name in one | other if one.get(name) != other.get(name)
    }
    return one["id"], fields
