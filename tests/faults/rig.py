"""A running service to do harm to: workers, a notifier, a receiver, and a feed that never rests."""

import asyncio
import uuid
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from time import time

from marginwatch.notifier.notices import DEFAULT_TYPES
from streams import topics
from streams.admin import ensure_topics
from streams.bookmarks import Bookmarks
from streams.clients import admin_client
from streams.log_reader import log_reader
from streams.settings import KafkaSettings
from tests.faults.playback import Playback
from tests.faults.traps import Trap
from tests.support.comparing import assert_same, by_id, every_copy, replayed
from tests.support.forks import Forks
from tests.support.receiver import LocalReceiver
from tests.support.waiting import PATIENCE_S, eventually

MOST_WORKERS = 3
_SENT_AFTER_S = 0.5  # `feed` sends a heartbeat to every partition more often than this


@dataclass
class Outcome:
    faults: list = field(default_factory=list)
    takeovers_s: list = field(default_factory=list)
    days: int = 0
    messages: int = 0
    events: int = 0
    events_repeated: int = 0
    notices: int = 0
    notices_repeated: int = 0


class Rig:
    def __init__(self, broker, redis, forks, receiver, watchers, random):
        self.broker, self.redis, self.receiver, self.random = broker, redis, receiver, random
        self.kafka, self.outcome, self.trap = forks.kafka, Outcome(), Trap()
        self.workers, self.notifier, self.playback = [], None, None
        self._forks = forks
        self._layout, self._reader, self._bookmarks = watchers

    def add_worker(self):
        self.workers.append(self._forks.worker(prepare=self.trap.lay))
        return self.workers[-1]

    def take_worker(self):
        """One that the caller is about to end."""
        return self.workers.pop(self.random.randrange(len(self.workers)))

    def start_notifier(self):
        self.notifier = self._forks.start(
            *("notifier", "--webhook", self.receiver.url, "--send-timeout-seconds", 2),
            environment={
                "MARGINWATCH_REDIS": self.redis.url,
                "MARGINWATCH_WEBHOOK_SECRET": self.receiver.secret,
            },
        )

    async def with_workers(self, least):
        if len(self.workers) < least:
            for _ in range(self.random.randint(least, MOST_WORKERS) - len(self.workers)):
                self.add_worker()
        for worker in self.workers:
            await worker.working()
        await self.working_again()

    async def working_again(self):
        """Until every partition and shard has read, applied and saved something sent after this call."""
        await asyncio.sleep(_SENT_AFTER_S)
        inputs = self._layout.of(self.kafka, *topics.FEEDS)
        logs = self._layout.of(self.kafka, *map(topics.log_of, topics.STAGES))
        async with asyncio.timeout(PATIENCE_S):
            await self._bookmarks.until_read(await self._reader.ends(inputs))
            await self._bookmarks.until_saved(await self._reader.ends(logs))

    async def time_takeover(self, killed_at):
        await self.working_again()
        self.outcome.takeovers_s.append(time() - killed_at)

    def check_nothing_ended(self):
        self.playback.check()
        for process in (*self.workers, self.notifier):
            assert process.running, f"{process.log} ended by itself: {process.output()[-1500:]}"

    async def compare_with_replay(self):
        await self.playback.finish()
        expected = await asyncio.to_thread(replayed, self.playback.folders)
        # The days are long past, so the notifier finds calls undelivered at their deadlines.
        copies = [event for event in await every_copy(self.kafka) if event.get("kind") != "undelivered"]
        assert_same(by_id(copies), expected)
        notices = {name: event for name, event in expected.items() if event["type"] in DEFAULT_TYPES}
        await eventually(lambda: len(self.receiver.acted) >= len(notices))
        assert_same(dict(self.receiver.acted), notices)
        assert not self.receiver.conflicts
        self.check_nothing_ended()
        outcome = self.outcome
        outcome.days, outcome.messages = len(self.playback.folders), self.playback.messages
        outcome.events, outcome.events_repeated = len(expected), len(copies) - len(expected)
        outcome.notices, outcome.notices_repeated = len(notices), len(self.receiver.requests) - len(notices)


@asynccontextmanager
async def running_rig(broker, redis, plan, folder, random):
    kafka = KafkaSettings(broker.address, prefix=f"chaos-{uuid.uuid4().hex[:8]}", partitions=MOST_WORKERS)
    layout = await ensure_topics(kafka)
    async with AsyncExitStack() as stack:
        receiver, forks = stack.enter_context(LocalReceiver()), stack.enter_context(Forks(kafka, folder))
        reader = await stack.enter_async_context(log_reader(kafka, layout.of(kafka, topics.DIRECTORY)))
        admin = await stack.enter_async_context(admin_client(kafka))
        rig = Rig(broker, redis, forks, receiver, (layout, reader, Bookmarks(admin, kafka)), random)
        rig.start_notifier()
        rig.add_worker()
        rig.playback = Playback(kafka, plan, folder / "days")
        stack.callback(rig.playback.abandon)
        await eventually(lambda: rig.playback.check() or rig.playback.is_flowing)
        await rig.with_workers(1)
        yield rig
        forks.kill_all()
        await admin.delete_topics(list(map(kafka.topic, layout.partitions)))  # or each restart gets slower
