"""The dashboard's answers on a large day, through the real pipeline."""

from collections.abc import Callable
from functools import partial
from statistics import median
from time import monotonic

import httpx
import redis

from benchmarks.lab import Figures, Lab, note
from benchmarks.processes import Process, running_worker
from benchmarks.service import connected_service
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from marginwatch.stack import free_port
from models.rulebook import CUTOFFS

_REPEATS = 9
_TIMEOUT_S = 300
_POLL_S = 0.2
_PATHS = (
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
_WHAT_IF = {"account": "CP08-HOUSE", "shocks": [{"group": "NK225", "price_change": -0.05}]}


async def measure(lab: Lab) -> Figures:
    day = simulate_day(Plan(accounts=lab.sizes.accounts, instruments=lab.sizes.instruments))
    port = free_port()
    async with connected_service(lab.fresh_kafka()) as service, running_worker(lab, service.kafka):
        with (
            Process(lab, service.kafka, "marginwatch", "dashboard", "--port", port) as dashboard,
            httpx.Client(base_url=f"http://127.0.0.1:{port}/api", timeout=_TIMEOUT_S, trust_env=False) as api,
        ):
            await service.open_day(day.start)
            await service.feed(day.messages())
            await dashboard.until_it_says("ready")
            await dashboard.until(
                lambda: _has_every_run(api, lab) and api.get(_PATHS[-1]).is_success, _POLL_S
            )
            figures = {"answers": _answers(api)} | await _refill(lab, dashboard, api)
            note(f"the dashboard holds {dashboard.resident_mb:.0f} MB")
            return figures | {"dashboard_mb": dashboard.resident_mb}


def _answers(api: httpx.Client) -> Figures:
    questions: dict[str, Callable[[], httpx.Response]] = {path: partial(api.get, path) for path in _PATHS}
    questions["what-if"] = partial(api.post, "what-if", json=_WHAT_IF)
    questions["accounts.csv"] = partial(api.get, "accounts.csv")
    answers = {}
    for label, ask in questions.items():
        times_ms = [ask().raise_for_status().elapsed.total_seconds() * 1000 for _ in range(_REPEATS)]
        answers[label] = {"median_ms": median(times_ms), "slowest_ms": max(times_ms)}
        note(f"{label:<44} median {median(times_ms):6.0f} ms, slowest {max(times_ms):6.0f} ms")
    return answers


async def _refill(lab: Lab, dashboard: Process, api: httpx.Client) -> Figures:
    """After Redis has lost everything."""
    calls = len(api.get("calls").raise_for_status().json())
    with redis.Redis.from_url(lab.stack.redis.url) as store:
        redis_mb = store.info("memory")["used_memory"] / 1e6
        store.flushall()
    began_s = monotonic()
    await dashboard.until(lambda: _total(api, "call-states?limit=0") == calls, _POLL_S)
    calls_s = monotonic() - began_s
    await dashboard.until(lambda: _has_every_run(api, lab), _POLL_S)
    all_s = monotonic() - began_s
    note(f"Redis held {redis_mb:.0f} MB; {calls:,} calls back in {calls_s:.1f} s, all in {all_s:.1f} s")
    return {"redis_mb": redis_mb, "calls": calls, "calls_refilled_s": calls_s, "all_refilled_s": all_s}


def _has_every_run(api: httpx.Client, lab: Lab) -> bool:
    return all(_total(api, f"accounts?cutoff={cutoff}&limit=0") >= lab.sizes.accounts for cutoff in CUTOFFS)


def _total(api: httpx.Client, path: str) -> int:
    response = api.get(path)
    return int(response.json()["total"]) if response.is_success else 0
