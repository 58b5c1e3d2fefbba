"""Apache Kafka's jars, fetched once into the user's cache."""

import fcntl
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from marginwatch.stack import maven
from marginwatch.stack.errors import StackUnavailable

KAFKA_VERSION = "4.1.2"
# Kafka brings no logging backend of its own.
_ARTIFACTS = (f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}", "org.slf4j:slf4j-simple:1.7.36")


def cache_folder() -> Path:
    if chosen := os.environ.get("MARGINWATCH_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "marginwatch")


def kafka_jars(report: Callable[[str], None]) -> Path:
    """The folder of jars. It appears whole or not at all, and of several callers one downloads."""
    folder = cache_folder() / f"kafka-{KAFKA_VERSION}"
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with (folder.parent / "download.lock").open("w") as lock:
            report(f"Fetching Apache Kafka {KAFKA_VERSION} (43 MB, once) into {folder}")
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.is_dir():
                _download(folder)
    except OSError as error:
        raise StackUnavailable(
            f"cannot keep Kafka in {folder.parent}: {error.strerror}; set MARGINWATCH_CACHE to another folder"
        ) from error
    return folder


def _download(folder: Path) -> None:
    routes = [maven.fetch_with_mvn] if shutil.which("mvn") else []
    scratch = folder.parent / "download"
    reasons = []
    for fetch in (*routes, maven.fetch_with_jgo):
        shutil.rmtree(scratch, ignore_errors=True)
        (scratch / "jars").mkdir(parents=True)
        try:
            fetch(_ARTIFACTS, scratch / "jars", scratch)
            (scratch / "jars").rename(folder)
            return
        except maven.FetchFailed as error:
            reasons.append(str(error))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    raise StackUnavailable(f"cannot download Apache Kafka {KAFKA_VERSION}: {'; '.join(reasons)}")
