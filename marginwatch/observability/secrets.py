"""Keeps passwords and tokens out of anything that is shown."""

import os
import re
from urllib.parse import quote

from models.errors import InputError

HIDDEN = "***"
# Hiding a shorter one would shred ordinary words, and give it away by the gaps.
_SHORTEST = 4

_SIGN_IN = re.compile(r"(?<=://)[^\s/]*@")
_ASSIGNED = re.compile(r"""((?:password|passwd|secret|token)['"]?(?:=|: ?(?=['"]))['"]?)[^\s&'",]+""", re.I)
_SECRET_VARIABLE = re.compile(r"MARGINWATCH_\w*(PASSWORD|SECRET|TOKEN)\w*")
_VARIABLE = re.compile(r"\$\{(\w+)\}")

_known: set[str] = set()


def keep_secret(*values: str | None) -> None:
    """From now on `redact` hides these wherever they appear."""
    for value in values:
        if value and len(value) >= _SHORTEST:
            _known.update((value, quote(value, safe="")))


def keep_environment_secret() -> None:
    keep_secret(*(value for name, value in os.environ.items() if _SECRET_VARIABLE.fullmatch(name)))


def with_secrets(text: str) -> str:
    """Puts each ${VARIABLE}'s value in its place, and hides that value from now on."""

    def value(found: re.Match[str]) -> str:
        if not (given := os.environ.get(found[1])):
            raise InputError(f"the environment variable {found[1]} is not set")
        keep_secret(given)
        return given

    return _VARIABLE.sub(value, text)


def redact(text: str) -> str:
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return _ASSIGNED.sub(rf"\1{HIDDEN}", _SIGN_IN.sub(f"{HIDDEN}@", text))
