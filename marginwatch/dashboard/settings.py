"""How a dashboard is run."""

from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path

from marginwatch.dashboard.tokens import Tokens
from marginwatch.redis_client import RedisSettings
from models.errors import InputError
from streams.settings import KafkaSettings


@dataclass(frozen=True)
class DashboardSettings:
    kafka: KafkaSettings
    redis: RedisSettings
    host: str = "127.0.0.1"
    port: int = 8050  # 0 takes any free one
    tokens: Tokens = field(default_factory=Tokens)
    allowed_hosts: tuple[str, ...] = ()  # names under which a proxy or DNS offers the page
    certificate_file: Path | None = None
    key_file: Path | None = None
    live: bool = True
    warn_at: float = 0.9
    simulated: bool = False
    days_kept: int = 5

    def __post_init__(self) -> None:
        if self.is_exposed and not self.tokens.holders:
            raise InputError(
                "a dashboard that others can reach needs sign-in: set MARGINWATCH_OPERATOR_TOKENS or "
                "MARGINWATCH_VIEWER_TOKENS to NAME=TOKEN"
            )
        if self.key_file and not self.certificate_file:
            raise InputError("--tls-key-file needs --tls-certificate-file")

    @property
    def needs_sign_in(self) -> bool:
        """A proxy need not show itself, so a viewer's token is asked of everyone once there is one."""
        return self.is_exposed or any(holder.role == "viewer" for holder in self.tokens.holders)

    @property
    def is_exposed(self) -> bool:
        """A proxy in front of loopback lets others in as surely as an open address does."""
        return not all(map(is_loopback, (self.host, *self.allowed_hosts)))


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
