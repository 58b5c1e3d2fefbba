"""Kafka clients that fail with one clear line."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from models.errors import ServiceError
from streams.settings import KafkaSettings

CONNECT_TIMEOUT_S = 15
_CLOSE_TIMEOUT_S = 5
_FETCH_BYTES = 4 << 20

_Client = TypeVar("_Client", bound=Any)


@asynccontextmanager
async def connected(client: _Client, settings: KafkaSettings) -> AsyncIterator[_Client]:
    try:
        try:
            await asyncio.wait_for(client.start(), CONNECT_TIMEOUT_S)
        except (KafkaError, OSError, ValueError) as error:
            secured = (
                "and its TLS and SASL settings" if settings.sasl_mechanism or settings.ssl_context() else ""
            )
            advice = secured or "or start one with `marginwatch stack`"
            raise ServiceError(
                f"cannot reach Kafka at {settings.servers}; check MARGINWATCH_KAFKA, {advice}"
            ) from error
        try:
            yield client
        except KafkaError as error:
            raise ServiceError(f"Kafka at {settings.servers} failed: {error}") from error
    finally:
        await _close(client)


async def _close(client: Any) -> None:
    close = getattr(client, "stop", None) or client.close
    try:
        with suppress(TimeoutError, KafkaError):
            await asyncio.wait_for(close(), _CLOSE_TIMEOUT_S)
    except asyncio.CancelledError:
        # With its broker away, aiokafka cancels its own fetches and lets that escape from stop().
        if (task := asyncio.current_task()) and task.cancelling():
            raise


def producer(settings: KafkaSettings, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    """Keeps order within a partition, and waits for every replica."""
    defaults = {"enable_idempotence": True, "max_batch_size": 512 << 10}
    return connected(AIOKafkaProducer(**settings.client_options(), **defaults | options), settings)


def consumer(settings: KafkaSettings, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    """Starts at the beginning, and commits nothing by itself."""
    defaults = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "max_partition_fetch_bytes": _FETCH_BYTES,
        "isolation_level": "read_committed",
    }
    return connected(AIOKafkaConsumer(**settings.client_options(), **defaults | options), settings)


def admin_client(settings: KafkaSettings) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
    return connected(AIOKafkaAdminClient(**settings.client_options()), settings)
