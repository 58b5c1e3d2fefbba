"""The `marginwatch` command in a process of its own, forked with its imports done, so it starts at once."""

import json
import multiprocessing
import os
import signal
import sys
import threading
from itertools import count

from marginwatch import cli
from tests.support.processes import kafka_environment
from tests.support.waiting import eventually

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


class Fork:
    """`prepare` runs in the child first: it is how a test lays a trap without a hook in the product."""

    def __init__(self, arguments, log, environment, prepare=None):
        self.log = log
        log.touch()
        self._process = CONTEXT.Process(
            target=_run, args=(list(map(str, arguments)), log, environment, prepare), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    @property
    def running(self):
        return self._process.is_alive()

    @property
    def status(self):
        return self._process.exitcode

    def output(self):
        return self.log.read_text(errors="replace")

    def logged(self, message):
        """The JSON log's lines with this message."""
        lines = self.output().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"message": "{message}"' in line]

    def send(self, number):
        if self.running:
            os.kill(self.pid, number)

    def kill(self):
        self.send(signal.SIGKILL)
        self._process.join()

    async def ended(self):
        await eventually(lambda: not self.running)
        return self.status

    async def stop(self):
        self.send(signal.SIGTERM)
        return await self.ended()

    async def working(self):
        """For a worker: it has joined both groups."""
        await eventually(
            lambda: not self.running or (self.logged("reading") and self.logged("shards recovered"))
        )
        assert self.running, self.output()
        return self


class Forks:
    """Starts commands against one Kafka, and kills what is left at the end of `with`."""

    def __init__(self, kafka, folder):
        self.kafka, self.folder = kafka, folder
        self.all = []
        self._numbers = count(1)

    def start(self, *arguments, environment=None, prepare=None):
        log = self.folder / f"{arguments[0]}-{next(self._numbers)}.log"
        self.all.append(Fork(arguments, log, kafka_environment(self.kafka) | (environment or {}), prepare))
        return self.all[-1]

    def worker(self, *arguments, **options):
        return self.start("worker", "--log-format", "json", *arguments, **options)

    async def run(self, *arguments, **options):
        """The exit status, and all that the command wrote."""
        fork = self.start(*arguments, **options)
        return await fork.ended(), fork.output()

    def __enter__(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        return self

    def __exit__(self, *_):
        self.kill_all()

    def kill_all(self):
        for fork in self.all:
            fork.kill()


def _run(arguments, log, environment, prepare):
    os.setsid()  # as a service would be, and out of reach of Ctrl-C
    with log.open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    for name in [name for name in os.environ if name.startswith("MARGINWATCH_")]:
        del os.environ[name]
    os.environ.update(environment)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if prepare:
        prepare()
    sys.argv = ["marginwatch", *arguments]
    cli.main()


def _end_with_parent():
    multiprocessing.parent_process().join()
    os._exit(1)
