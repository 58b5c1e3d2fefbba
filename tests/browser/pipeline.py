"""The real service, as separate processes, with a small simulated crash day to play in parts."""

import csv
import json
from contextlib import contextmanager

from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from marginwatch.stack import free_port
from tests.support.dashboards import APPROVER, OPERATOR
from tests.support.forks import Forks
from tests.support.receiver import LocalReceiver
from tests.support.waiting import until

# A participant with one account, no deposit and 1,000 Nikkei futures bought before the crash.
MARKUP_PARTICIPANT = "<b>P&Q</b> #?/"
MARKUP_ACCOUNT = '=<img src="x">口座'
FUTURE = "NK225F-2409"


class Pipeline:
    def __init__(self, forks, environment):
        self._forks = forks
        self._environment = environment
        self._port = free_port()
        self._folder = forks.folder
        self._dashboard = None
        self._is_open = False
        self._unplayed = _write_day(self._folder / "day")
        self.address = f"http://127.0.0.1:{self._port}/"

    def start(self, *arguments):
        return self._forks.start(*arguments, environment=self._environment)

    def run(self, *arguments):
        command = self.start(*arguments)
        until(lambda: not command.running)
        assert command.status == 0, command.output()

    def start_dashboard(self, *flags, viewer=None, **variables):
        viewers = {"MARGINWATCH_VIEWER_TOKENS": f"{viewer.name}={viewer.token}"} if viewer else {}
        arguments = ("dashboard", "--port", self._port, "--simulated", *flags)
        self._dashboard = started = self._forks.start(
            *arguments, environment=self._environment | viewers | variables
        )
        until(lambda: f"ready {self.address}" in started.output() or not started.running)
        assert started.running, started.output()

    def kill_dashboard(self):
        self._dashboard.kill()

    def open_day(self):
        if not self._is_open:
            self.run("open-day", self._folder / "day")
            self._is_open = True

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
    with LocalReceiver() as receiver, Forks(kafka, folder) as forks:
        environment = {
            "MARGINWATCH_REDIS": redis_url,
            "MARGINWATCH_OPERATOR_TOKENS": ",".join(
                f"{each.name}={each.token}" for each in (OPERATOR, APPROVER)
            ),
            "MARGINWATCH_WEBHOOK_SECRET": receiver.secret,
        }
        pipeline = Pipeline(forks, environment)
        pipeline.start("worker")
        pipeline.start("notifier", "--webhook", receiver.url)
        pipeline.start_dashboard()
        yield pipeline
