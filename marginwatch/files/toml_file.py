"""A service's file of settings."""

import tomllib
from pathlib import Path
from typing import Any

from marginwatch.files.encoding import UNDECODABLE, read_text
from models.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if UNDECODABLE in text:
        raise InputError(f"{path}: some of the text cannot be read; save the file as UTF-8")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None
