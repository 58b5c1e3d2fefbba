"""Starts a worker afresh when an outage breaks it, as one does that catches Faust starting or recovering."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from time import monotonic

from aiokafka.errors import KafkaError

from models.errors import ServiceError
from streams.log_reader import OUTAGE_BORNE_S
from streams.worker import Worker

_PAUSE_S = 1
_log = logging.getLogger(__name__)


class Supervisor:
    def __init__(self, connect: Callable[[], AbstractAsyncContextManager[Worker]]) -> None:
        self._connect = connect
        self._worker: Worker | None = None  # the last one, which may have ended
        self._is_connected = False

    def fault(self) -> str | None:
        return self._worker.fault() if self._worker else None

    def unreadiness(self) -> str | None:
        return self._worker.unreadiness() if self._worker and self._is_connected else "connecting to Kafka"

    async def run(self, stop: asyncio.Event) -> None:
        """A broker that was never reached is taken for a wrong setting, and is not waited for."""
        while not stop.is_set():
            try:
                async with self._connect() as self._worker:
                    self._is_connected = True
                    await self._worker.run(stop)
            except ServiceError as error:
                is_outage = isinstance(error.__cause__, KafkaError) and error.__cause__.retriable
                if not (is_outage and self._worker and monotonic() - self._worker.heard_at < OUTAGE_BORNE_S):
                    raise
                if self._is_connected:
                    _log.warning("starting afresh", extra={"cause": str(error)})
                self._is_connected = False
                await asyncio.sleep(_PAUSE_S)
