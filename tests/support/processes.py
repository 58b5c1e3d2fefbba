"""The `marginwatch` command, run as a user runs it."""

import os
import subprocess
import sys
from contextlib import contextmanager

from marginwatch.stack.child import Child
from tests.support.waiting import PATIENCE_S

MARGINWATCH = (sys.executable, "-m", "marginwatch")


def kafka_environment(kafka):
    variables = {
        "MARGINWATCH_KAFKA": kafka.servers,
        "MARGINWATCH_PREFIX": kafka.prefix,
        "MARGINWATCH_PARTITIONS": str(kafka.partitions),
        "MARGINWATCH_KAFKA_SASL": kafka.sasl_mechanism,
        "MARGINWATCH_KAFKA_USERNAME": kafka.username,
        "MARGINWATCH_KAFKA_PASSWORD": kafka.password,
    }
    return {name: value for name, value in variables.items() if value}


def run_marginwatch(*arguments, environment=None):
    return subprocess.run(
        [*MARGINWATCH, *map(str, arguments)],
        env=os.environ | (environment or {}),
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


@contextmanager
def running_marginwatch(*arguments, log, environment=None):
    """A `Child` that writes to the file `log`, and is killed at the end if it still runs."""
    child = Child([*MARGINWATCH, *map(str, arguments)], log, os.environ | (environment or {}))
    try:
        yield child
    finally:
        child.kill()
