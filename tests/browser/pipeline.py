"""The real service, as separate processes, with a small simulated crash day to play in parts."""

import asyncio
import csv
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import datetime

from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import CRASH_DAY, Plan
from marginwatch.stack import free_port
from models.commands import Rerun
from models.japan_time import JST
from streams.commands import send_command
from tests.support.dashboards import OPERATOR, VIEWER
from tests.support.processes import kafka_environment, run_marginwatch, running_marginwatch
from tests.support.receiver import LocalReceiver
from tests.support.waiting import until

# A participant with one account, no deposit and 1,000 Nikkei futures bought before the crash.
MARKUP_PARTICIPANT = "<b>P&Q</b> #?/"
MARKUP_ACCOUNT = '=<img src="x">口座'
FUTURE = "NK225F-2409"


class Pipeline:
    def __init__(self, folder, kafka, environment):
        self._kafka = kafka
        self._is_open = False
        self._folder = folder
        self._environment = environment
        self._port = free_port()
        self._dashboard = ExitStack()
        self._unplayed = _write_day(folder / "day")
        self.address = f"http://127.0.0.1:{self._port}/"

    def run(self, *arguments):
        result = run_marginwatch(*arguments, environment=self._environment)
        assert result.returncode == 0, result.stderr

    def running(self, name, *arguments):
        return running_marginwatch(
            name, *arguments, log=self._folder / f"{name}.log", environment=self._environment
        )

    def start_dashboard(self, *flags):
        child = self._dashboard.enter_context(
            self.running("dashboard", "--port", self._port, "--simulated", *flags)
        )
        until(lambda: f"ready {self.address}" in child.output() or not child.running)
        assert child.running, child.output()

    def kill_dashboard(self):
        self._dashboard.close()

    def open_day(self):
        if not self._is_open:
            self.run("open-day", self._folder / "day")
            self._is_open = True

    def rerun(self, cutoff):
        now = datetime.now(JST)
        command = Rerun(
            type="rerun", time=now, trading_day=CRASH_DAY, who="risk-desk", why="a test", cutoff=cutoff
        )
        # Playwright holds this thread's event loop.
        with ThreadPoolExecutor() as thread:
            thread.submit(asyncio.run, send_command(self._kafka, command)).result()

    def play_until(self, clock):
        """Plays what is left up to a time of the Monday."""
        end = f"2024-08-05T{clock}:00+09:00"
        lines = [line for line in self._unplayed if json.loads(line)["time"] < end]
        self._unplayed = self._unplayed[len(lines) :]
        if lines:
            part = self._folder / "part.jsonl"
            part.write_text("\n".join([*lines, json.dumps({"type": "heartbeat", "time": end}), ""]), "utf-8")
            self.run("feed", part)


def _write_day(folder):
    day = simulate_day(Plan(accounts=30, instruments=30, prints=0))
    day.write(folder)
    account = {"account": MARKUP_ACCOUNT, "participant": MARKUP_PARTICIPANT, "kind": "house", "deposited": 0}
    _append(folder / "accounts.csv", account)
    _append(
        folder / "positions.csv", {"account": MARKUP_ACCOUNT, "instrument": FUTURE, "long": 1000, "short": 0}
    )
    return [line.decode() for line in day.messages()]


def _append(path, row):
    header = path.read_text("utf-8").partition("\n")[0].split(",")
    with path.open("a", encoding="utf-8", newline="") as file:
        csv.DictWriter(file, header, lineterminator="\n").writerow(row)


@contextmanager
def running_pipeline(folder, kafka, redis_url):
    with LocalReceiver() as receiver:
        environment = kafka_environment(kafka) | {
            "MARGINWATCH_REDIS": redis_url,
            "MARGINWATCH_OPERATOR_TOKENS": f"{OPERATOR.name}={OPERATOR.token}",
            "MARGINWATCH_VIEWER_TOKENS": f"{VIEWER.name}={VIEWER.token}",
            "MARGINWATCH_WEBHOOK_SECRET": receiver.secret,
        }
        pipeline = Pipeline(folder, kafka, environment)
        with pipeline.running("worker"), pipeline.running("notifier", "--webhook", receiver.url):
            try:
                pipeline.start_dashboard()
                yield pipeline
            finally:
                pipeline.kill_dashboard()
