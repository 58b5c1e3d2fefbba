"""Fetches Kafka Streams, once, and becomes the Java process that runs LastPrints.java."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from marginwatch.stack import maven
from marginwatch.stack.jars import KAFKA_VERSION, cache_folder
from marginwatch.stack.java import find_java

_ARTIFACTS = (f"org.apache.kafka:kafka-streams:{KAFKA_VERSION}", "org.slf4j:slf4j-simple:1.7.36")


def _jars() -> Path:
    folder = cache_folder() / f"kafka-streams-{KAFKA_VERSION}"
    if not folder.is_dir():
        fetch = maven.fetch_with_mvn if shutil.which("mvn") else maven.fetch_with_jgo
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            (fetched := Path(scratch, "jars")).mkdir()
            fetch(_ARTIFACTS, fetched, Path(scratch))
            fetched.rename(folder)
    return folder


if __name__ == "__main__":
    java, source = find_java(), Path(__file__).with_name("LastPrints.java")
    if not java.resolve().with_name("javac").exists():
        sys.exit(f"Kafka Streams' program must be compiled, and {java} is no JDK; set JAVA_HOME to one")
    options = ["-XX:+UseParallelGC", "-Xms2g", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
    os.execv(java, [str(java), *options, "-cp", f"{_jars()}/*", str(source), *sys.argv[1:]])
