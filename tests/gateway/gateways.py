"""The gateway as a user runs it, and what it has put on Kafka."""

import json
from contextlib import suppress
from datetime import datetime

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from marginwatch.stack import free_port
from models.events import Alert
from streams import topics
from streams.admin import ensure_topics
from streams.clients import consumer
from tests.support.waiting import eventually

EVERY_TOPIC = ["trades", "quotes", "index-ticks", "accounts"]


def write_config(path, *sessions):
    """A value that is a dict is written as an inline table, and bytes as they are."""

    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
        return value.decode() if isinstance(value, bytes) else json.dumps(value, default=str)

    tables = ["\n".join(f"{key} = {toml(value)}" for key, value in each.items()) for each in sessions]
    path.write_text("".join(f"[[session]]\n{table}\n" for table in tables))
    return path


def session(name="line", **settings):
    quick = {"probe_seconds": 0.2, "reconnect_seconds": 0.2}
    return {"name": name, "topics": EVERY_TOPIC, "sole_feed": True, **quick, **settings}


class Gateway:
    def __init__(self, forks, folder, *sessions, environment=None):
        folder.mkdir(exist_ok=True)
        self.config, self.port = write_config(folder / "gateway.toml", *sessions), free_port()
        self._forks, self._environment = forks, environment

    def start(self, prepare=None):
        arguments = (
            "gateway",
            "fix",
            "--config",
            self.config,
            "--metrics-port",
            self.port,
            "--log-level",
            "debug",
        )
        self.fork = self._forks.start(*arguments, environment=self._environment, prepare=prepare)
        return self

    def kill(self):
        assert self.fork.running, self.fork.output()
        self.fork.kill()

    async def get(self, path):
        assert self.fork.running, self.fork.output()
        with suppress(aiohttp.ClientError):
            async with aiohttp.request("GET", f"http://127.0.0.1:{self.port}{path}") as response:
                return await response.text()
        return ""

    async def says(self, text):
        """At /readyz."""

        async def is_said():
            return text in await self.get("/readyz")

        await eventually(is_said)

    async def metric(self, name, **labels):
        families = text_string_to_metric_families(await self.get("/metrics"))
        samples = (sample for family in families for sample in family.samples)
        named = (each for each in samples if each.name == f"marginwatch_gateway_{name}")
        return sum(each.value for each in named if labels.items() <= each.labels.items())

    async def reaches(self, name, least, **labels):
        async def has_reached():
            return await self.metric(name, **labels) >= least

        await eventually(has_reached)


class Published:
    """Follows the input topics, and the alerts."""

    def __init__(self, kafka):
        self._kafka, self.messages = kafka, []

    async def follow(self):
        partitions = (await ensure_topics(self._kafka)).of(self._kafka, *topics.FEEDS, Alert.topic)
        async with consumer(self._kafka, fetch_max_wait_ms=50) as client:
            client.assign(partitions)
            async for record in client:
                place = record.topic.rpartition(".")[2], record.partition
                self.messages += [
                    json.loads(line) | {"partition": place} for line in record.value.splitlines()
                ]

    def of_type(self, kind):
        return [message for message in self.messages if message["type"] == kind]

    async def at_least(self, count, kind):
        await eventually(lambda: len(self.of_type(kind)) >= count)
        return self.of_type(kind)

    async def refs(self, *wanted):
        """Every fill's, in order of arrival, once these have come."""
        await eventually(lambda: set(wanted) <= {fill["ref"] for fill in self.of_type("fill")})
        return [fill["ref"] for fill in self.of_type("fill")]

    def clocks(self, channel="line"):
        """By topic and partition, as a time of day."""
        beats = (each for each in self.of_type("heartbeat") if each["channel"] == channel)
        return {each["partition"]: f"{datetime.fromisoformat(each['time']):%H:%M:%S}" for each in beats}

    async def clock_is(self, time, channel="line", partitions=8):
        await eventually(lambda: list(self.clocks(channel).values()) == [time] * partitions)
