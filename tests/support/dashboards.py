"""A dashboard in the test's own process, on loopback."""

import asyncio
from contextlib import asynccontextmanager

import httpx

from marginwatch.dashboard.server import serve
from marginwatch.dashboard.settings import DashboardSettings
from marginwatch.dashboard.tokens import Holder, Tokens
from marginwatch.redis_client import RedisSettings
from tests.support.waiting import PATIENCE_S, eventually

OPERATOR = Holder("risk-desk", "operator", "operator-token-for-tests")
APPROVER = Holder("treasury", "operator", "approver-token-for-tests")
VIEWER = Holder("audit", "viewer", "viewer-token-for-tests")


def bearer(holder):
    return {"Authorization": f"Bearer {holder.token}"}


@asynccontextmanager
async def running_dashboard(kafka, redis_url, **changes):
    """A viewer's client of it, once it is ready."""
    given = {"port": 0, "live": False, "tokens": Tokens((OPERATOR, VIEWER))} | changes
    stop, addresses = asyncio.Event(), []
    serving = asyncio.create_task(
        serve(DashboardSettings(kafka, RedisSettings(redis_url), **given), stop, addresses.append)
    )
    try:
        await eventually(lambda: addresses or serving.done())
        options = {"headers": bearer(VIEWER), "timeout": PATIENCE_S, "trust_env": False}
        async with httpx.AsyncClient(base_url=addresses[0], **options) as client:

            async def ready():
                return (await client.get("/readyz")).is_success

            await eventually(ready)
            yield client
    finally:
        stop.set()
        await serving


async def answer_when(client, path, condition):
    """The first answer at `path` that meets `condition`."""

    async def met():
        answer = (await client.get(path)).json()
        return condition(answer) and [answer]

    return (await eventually(met))[0]
