"""What one notifier tells about itself: metrics, readiness, and outages of its servers."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from redis.exceptions import RedisError

_RETRY_S = 0.5
_NAMESPACE = "marginwatch_notifier"

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class Status:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.attempts = Counter(
            "attempts", "Tries to deliver.", ["receiver", "outcome"], _NAMESPACE, registry=registry
        )
        self.send_seconds = Histogram(
            "send_seconds", "How long a try took.", ["receiver"], _NAMESPACE, registry=registry
        )
        self.backlog = Gauge(
            "backlog",
            "Calls and other subjects not yet delivered.",
            ["receiver"],
            _NAMESPACE,
            registry=registry,
        )
        self.lag = Gauge(
            "lag_records", "Kafka records not yet in the ledger.", (), _NAMESPACE, registry=registry
        )
        self.alerts = Counter(
            "alerts", "Alerts raised for undelivered events.", (), _NAMESPACE, registry=registry
        )
        self.rereads = Counter(
            "rereads", "Times that Redis was found to have lost data.", (), _NAMESPACE, registry=registry
        )
        self.started = False
        self._outages: dict[str, str] = {}

    def readiness(self) -> str | None:
        if not self.started:
            return "starting"
        return next((f"{server} is not answering" for server in self._outages), None)

    def server_failed(self, server: str, error: BaseException) -> None:
        if server not in self._outages:
            self._outages[server] = cause = str(error) or type(error).__name__
            _log.warning("%s is not answering; waiting for it", server, extra={"cause": cause})

    def server_answered(self, server: str) -> None:
        if self._outages.pop(server, None):
            _log.info("%s is back", server)

    async def despite_outage(self, call: Callable[[], Awaitable[_Result]]) -> _Result:
        """Repeats a call to Redis until it is answered."""
        while True:
            try:
                result = await call()
            except (RedisError, OSError) as error:
                self.server_failed("Redis", error)
                await asyncio.sleep(_RETRY_S)
            else:
                self.server_answered("Redis")
                return result
