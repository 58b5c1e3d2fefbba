"""Fetches Kafka Streams, once, and becomes the Java process that runs LastPrints.java."""

import os
import sys
from pathlib import Path

from marginwatch.stack.jars import KAFKA_VERSION
from marginwatch.stack.java import find_java
from marginwatch.stack.peer_jars import peer_jars

_ARTIFACTS = (f"org.apache.kafka:kafka-streams:{KAFKA_VERSION}", "org.slf4j:slf4j-simple:1.7.36")


if __name__ == "__main__":
    java, source = find_java(), Path(__file__).with_name("LastPrints.java")
    if not java.resolve().with_name("javac").exists():
        sys.exit(f"Kafka Streams' program must be compiled, and {java} is no JDK; set JAVA_HOME to one")
    jars = peer_jars(f"kafka-streams-{KAFKA_VERSION}", _ARTIFACTS)
    options = ["-XX:+UseParallelGC", "-Xms2g", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
    os.execv(java, [str(java), *options, "-cp", f"{jars}/*", str(source), *sys.argv[1:]])
