"""Opens and feeds one simulated day after another, for as long as faults keep coming."""

import asyncio
from datetime import timedelta

from marginwatch.opening import open_folder
from marginwatch.simulation.days import simulate_days
from models.errors import ServiceError
from models.japan_time import JST
from models.parsing import parse_message
from streams.feeding import feeder

_MOST_DAYS = 200
_SENDS_A_DAY = 30
_PAUSE_S = 0.12


class Playback:
    def __init__(self, kafka, plan, folder):
        self.folders = []
        self.messages = 0
        self.is_rushing = False
        self._kafka, self._plan, self._folder = kafka, plan, folder
        self._sent_today = []
        self._is_last_day = False
        self._task = asyncio.create_task(self._play())

    @property
    def is_flowing(self):
        return self.messages > 0 and not self._task.done()

    def check(self):
        if self._task.done():
            self._task.result()

    async def finish(self):
        self._is_last_day = self.is_rushing = True
        await self._task

    def abandon(self):
        self._task.cancel()

    @property
    def hour_sent(self):
        """The last hour's messages, if it is well into the day."""
        sent = self._sent_today
        # The earlier of two, since one may be the misdated line.
        if not sent or not 10 <= (now := min(map(_time_of, sent[-2:]))).hour < 16:
            return []
        return [line for line in sent if now - timedelta(hours=1) < _time_of(line) <= now]

    async def _play(self):
        days = simulate_days(self._plan, _MOST_DAYS)
        async with feeder(self._kafka) as feeding:
            while not self._is_last_day:
                lines = await self._open(await asyncio.to_thread(next, days))
                self._sent_today, size = [], len(lines) // _SENDS_A_DAY + 1
                for first in range(0, len(lines), size):
                    await feeding.send(some := lines[first : first + size])
                    self._sent_today += some
                    self.messages += len(some)
                    await asyncio.sleep(0 if self.is_rushing else _PAUSE_S)

    async def _open(self, day):
        folder = self._folder / str(day.start.market.trading_day)
        await asyncio.to_thread(day.write, folder)
        self.folders.append(folder)
        for tries_left in reversed(range(120)):
            try:
                await open_folder(self._kafka, folder)
                break
            except ServiceError:  # the broker is away, and an operator would try again
                if not tries_left:
                    raise
                await asyncio.sleep(1)
        return (folder / "feed.jsonl").read_bytes().splitlines()


def _time_of(line):
    return parse_message(line).time.astimezone(JST)
