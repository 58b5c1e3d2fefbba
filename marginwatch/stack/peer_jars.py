"""Jars that only tests and benchmarks run. Unlike Kafka's, they have no pinned digests."""

import fcntl
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from marginwatch.stack import maven
from marginwatch.stack.errors import StackUnavailable
from marginwatch.stack.jars import cache_folder


def peer_jars(name: str, artifacts: Sequence[str]) -> Path:
    """Their folder in the cache. It appears whole or not at all, and of several callers one downloads."""
    folder = cache_folder() / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (folder.parent / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            fetch = maven.fetch_with_mvn if shutil.which("mvn") else maven.fetch_with_jgo
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                (fetched := Path(scratch, "jars")).mkdir()
                try:
                    fetch(artifacts, fetched, Path(scratch))
                except maven.FetchFailed as error:
                    raise StackUnavailable(f"cannot download {name}: {error}") from None
                fetched.rename(folder)
    return folder
