"""Flags that several commands share. Each has an environment variable; secrets have only that."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from streams.settings import KafkaSettings

Decorated = Callable[..., None]

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
EXISTING_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def setting(flag: str, *names: str, **attributes: Any) -> Callable[[Decorated], Decorated]:
    """An option that MARGINWATCH_<FLAG> can also give."""
    variable = "MARGINWATCH_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, show_envvar=True, **attributes)


def _matching(pattern: str, expected: str) -> Callable[[click.Context, click.Parameter, str], str]:
    def check(_context: click.Context, _parameter: click.Parameter, value: str) -> str:
        if not re.fullmatch(pattern, value):
            raise click.BadParameter(f"expected {expected}")
        return value

    return check


_SERVER = r"[^\s,/@]+:\d{1,5}"
_DEFAULTS = KafkaSettings()
_KAFKA_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "servers": (
        "--kafka",
        {
            "metavar": "HOST:PORT",
            "callback": _matching(f"{_SERVER}(,{_SERVER})*", "host:port, or several with commas"),
            "help": "Kafka's address.",
        },
    ),
    "prefix": (
        "--prefix",
        {
            "callback": _matching(r"[A-Za-z0-9._-]{1,100}", "letters, digits, dots, dashes and underscores"),
            "help": "The first part of every topic's name.",
        },
    ),
    "tls": ("--kafka-tls", {"is_flag": True, "help": "Connect with TLS."}),
    "ca_file": ("--kafka-ca-file", {"type": EXISTING_FILE, "help": "Trust this authority; implies TLS."}),
    "certificate_file": (
        "--kafka-certificate-file",
        {"type": EXISTING_FILE, "help": "A client certificate."},
    ),
    "key_file": ("--kafka-key-file", {"type": EXISTING_FILE, "help": "That certificate's key."}),
    "sasl_mechanism": (
        "--kafka-sasl",
        {
            "type": click.Choice(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]),
            "help": "Sign in; the password is MARGINWATCH_KAFKA_PASSWORD.",
        },
    ),
    "username": ("--kafka-username", {"help": "The SASL user."}),
    "partitions": ("--partitions", {"type": click.IntRange(1, 256), "help": "For topics not yet created."}),
    "replication_factor": ("--replication-factor", {"type": click.IntRange(1), "help": "Likewise."}),
    "retention_days": ("--retention-days", {"type": click.FloatRange(1), "help": "Likewise."}),
}


def kafka_options(command: Decorated) -> Decorated:
    """Adds the Kafka flags, and passes them to the command as `kafka: KafkaSettings`."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> None:
        given = {name: arguments.pop(f"kafka_{name}") for name in _KAFKA_OPTIONS}
        password = os.environ.get("MARGINWATCH_KAFKA_PASSWORD")
        command(kafka=KafkaSettings(**given, password=password), **arguments)

    decorated: Decorated = with_settings
    for name, (flag, attributes) in reversed(_KAFKA_OPTIONS.items()):
        decorated = setting(flag, f"kafka_{name}", default=getattr(_DEFAULTS, name), **attributes)(decorated)
    return decorated


rulebook_option = setting(
    "--rulebook", "rulebook_file", type=EXISTING_FILE, help="A TOML file to lay over the built-in rulebook."
)
