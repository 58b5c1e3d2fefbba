"""A Redis client that fails with one clear line, which never holds the password."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError

from marginwatch.observability.secrets import keep_secret, redact
from models.errors import InputError, ServiceError

TIMEOUT_S = 10
_CONNECTIONS = 32
_DEFAULT_PORT = 6379


@dataclass(frozen=True)
class RedisSettings:
    url: str = field(default="redis://127.0.0.1:6379/0", repr=False)
    ca_file: Path | None = None
    password: str | None = field(default=None, repr=False)  # one in the URL comes first

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            database = parts.path.strip("/") or "0"
            valid = parts.scheme in ("redis", "rediss") and parts.hostname and database.isdecimal()
            valid = valid and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError(
                "MARGINWATCH_REDIS (--redis) must look like redis://host:port/0, or rediss://… for TLS; "
                "percent-encode a password in it, or give that as MARGINWATCH_REDIS_PASSWORD"
            )
        if self.ca_file and parts.scheme != "rediss":
            raise InputError("--redis-ca-file needs a rediss:// address")
        keep_secret(self.password, unquote(parts.password or ""))

    @property
    def address(self) -> str:
        """Safe to show."""
        parts = urlsplit(self.url)
        return f"{parts.hostname}:{parts.port or _DEFAULT_PORT}"


@asynccontextmanager
async def connected_redis(settings: RedisSettings, **options: Any) -> AsyncIterator[Redis]:
    """A client that has answered a ping. It reconnects by itself; replies are bytes unless `options` say."""
    defaults: dict[str, Any] = {
        "password": settings.password,
        "socket_connect_timeout": TIMEOUT_S,
        "socket_timeout": TIMEOUT_S,
        "max_connections": _CONNECTIONS,
        "retry": Retry(NoBackoff(), 1),  # replaces a connection that a restart has closed
    }
    if settings.ca_file:
        defaults["ssl_ca_certs"] = str(settings.ca_file)
    client = Redis.from_pool(BlockingConnectionPool.from_url(settings.url, **defaults | options))
    try:
        try:
            await client.ping()
        except AuthenticationError:
            raise ServiceError(
                f"Redis at {settings.address} refused the sign-in; check MARGINWATCH_REDIS_PASSWORD"
            ) from None
        except (RedisError, OSError) as error:
            raise ServiceError(
                f"cannot reach Redis at {settings.address} ({redact(str(error))}); "
                "check MARGINWATCH_REDIS, or start one with `marginwatch stack`"
            ) from None
        try:
            yield client
        except RedisError as error:
            raise ServiceError(f"Redis at {settings.address} failed: {redact(str(error))}") from None
    finally:
        await client.aclose()
