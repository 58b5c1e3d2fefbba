"""Times the dashboard's answers on a large day, through the real pipeline.

python benchmarks/dashboard.py --accounts 100000 --instruments 20000
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click
import httpx
import psutil
import redis

from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from marginwatch.stack import LocalStack, free_port
from marginwatch.stack.child import Child

MARGINWATCH = [sys.executable, "-m", "marginwatch"]
REPEATS = 9
PATIENCE_S = 900
PATHS = (
    "overview",
    "accounts",
    "accounts?offset=90000",
    "accounts?search=c0421",
    "accounts?participant=CP08",
    "prices?search=P30000",
    "call-states",
    "explanation?participant=CP08&run=intraday",
    "explanation?participant=CP08",
)


def seconds_until(condition: Callable[[], bool]) -> float:
    began_s = time.monotonic()
    while time.monotonic() - began_s < PATIENCE_S:
        try:
            if condition():
                return time.monotonic() - began_s
        except httpx.HTTPError:
            pass
        time.sleep(0.2)
    raise click.ClickException(f"gave up after {PATIENCE_S} s")


def time_answer(label: str, ask: Callable[[], httpx.Response], repeats: int = REPEATS) -> None:
    times_ms = [ask().raise_for_status().elapsed.total_seconds() * 1000 for _ in range(repeats)]
    click.echo(f"{label:<48} median {statistics.median(times_ms):6.0f} ms, slowest {max(times_ms):6.0f} ms")


def measure(client: httpx.Client, store: redis.Redis, accounts: int) -> None:
    def get(path: str) -> httpx.Response:
        return client.get(f"/api/{path}")

    def has_all_accounts() -> bool:
        pages = (get(f"accounts?cutoff={cutoff}&limit=0") for cutoff in ("intraday", "emergency", "daily"))
        return all(page.raise_for_status().json()["total"] >= accounts for page in pages)

    seconds_until(lambda: has_all_accounts() and get(PATHS[-1]).is_success)
    for path in PATHS:
        time_answer(path, lambda path=path: get(path))
    question = {"account": "CP08-HOUSE", "shocks": [{"group": "NK225", "price_change": -0.05}]}
    time_answer("what-if", lambda: client.post("/api/what-if", json=question))
    time_answer("accounts.csv", lambda: get("accounts.csv"), repeats=1)
    click.echo(f"Redis holds {store.info('memory')['used_memory'] / 1e6:.0f} MB")

    calls = len(get("calls").json())
    store.flushall()
    calls_s = seconds_until(lambda: get("call-states?limit=0").raise_for_status().json()["total"] == calls)
    rest_s = seconds_until(has_all_accounts)
    click.echo(
        f"after emptying Redis: {calls:,} calls in {calls_s:.1f} s, everything in {calls_s + rest_s:.1f} s"
    )


@click.command()
@click.option("--accounts", default=100_000)
@click.option("--instruments", default=20_000)
def main(accounts: int, instruments: int) -> None:
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        stack = running.enter_context(LocalStack(folder / "stack"))
        environment, port = os.environ | stack.environment, free_port()
        simulate_day(Plan(accounts=accounts, instruments=instruments)).write(folder / "day")
        for arguments in (["worker"], ["dashboard", "--port", str(port)]):
            child = Child([*MARGINWATCH, *arguments], folder / f"{arguments[0]}.log", environment)
            running.callback(child.kill)
        for arguments in (["open-day", str(folder / "day")], ["feed", str(folder / "day" / "feed.jsonl")]):
            subprocess.run([*MARGINWATCH, *arguments], env=environment, check=True)
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE_S, trust_env=False) as client:
            measure(client, redis.Redis.from_url(stack.redis.url), accounts)
        click.echo(f"the dashboard holds {psutil.Process(child.pid).memory_info().rss / 1e6:.0f} MB")
        click.echo(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
