"""Which rules this program runs: its version, and a digest of all code and tables that decide a result."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from importlib.resources.abc import Traversable

from models.calendar import national_holidays

_DECIDING_PACKAGES = ("models", "handlers")
_HOLIDAY_YEARS = range(2000, 2100)


@cache
def this_release() -> str:
    """Worked out, not declared, so that nobody can change a rule and forget to say so."""
    digest = hashlib.sha256()
    for package in _DECIDING_PACKAGES:
        for name, content in _sources(files(package), package):
            digest.update(f"{name} {len(content)}\n".encode() + content)
    # Holidays decide deadlines. The library's dates count, and not its version, which changes often.
    digest.update(" ".join(map(str, sorted(national_holidays(_HOLIDAY_YEARS)))).encode())
    return f"{version('marginwatch')}+{digest.hexdigest()[:12]}"


def _sources(folder: Traversable, name: str) -> Iterator[tuple[str, bytes]]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry, f"{name}/{entry.name}")
        elif entry.name.endswith((".py", ".toml")):
            yield f"{name}/{entry.name}", entry.read_bytes().replace(b"\r\n", b"\n")
