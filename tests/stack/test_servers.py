import os
import re
import signal
import socket

import pytest
import redis
from aiokafka import TopicPartition

from marginwatch.stack import KafkaServer, LocalStack, RedisServer, StackUnavailable, free_port, java
from models.errors import ServiceError
from streams import clients, topics
from streams.admin import ensure_topics
from streams.settings import KafkaSettings
from tests.support.processes import running_marginwatch
from tests.support.waiting import PATIENCE_S, until


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def exists(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


async def test_the_stack_keeps_its_data_and_leaves_no_server_however_it_ends(kafka_server, tmp_path):
    folder, ports = tmp_path / "証拠金 data", (free_port(), free_port())
    arguments = ("stack", "--dir", folder, "--kafka-port", ports[0], "--redis-port", ports[1])
    kafka = KafkaSettings(f"127.0.0.1:{ports[0]}", partitions=1)

    def await_ready(stack):
        until(lambda: "ready" in stack.output() or not stack.running)
        assert re.search(rf"^ready .*KAFKA={kafka.servers} .*:{ports[1]}/0$", stack.output(), re.MULTILINE)

    with running_marginwatch(*arguments, log=tmp_path / "log") as stack:
        await_ready(stack)
        with pytest.raises(ServiceError, match="another stack is running"):
            LocalStack(folder).start()
        await ensure_topics(kafka)
        async with clients.producer(kafka) as producer:
            await producer.send_and_wait(topics.TRADES, b"kept")
        with redis.Redis(port=ports[1], host="127.0.0.1") as client:
            client.set("key", "kept")
        stack.send(signal.SIGINT)
        assert stack.wait(PATIENCE_S) == 0
        assert not any(map(listening, ports))

    with running_marginwatch(*arguments, log=tmp_path / "log") as stack:
        await_ready(stack)
        async with clients.consumer(kafka) as consumer:
            consumer.assign([TopicPartition(topics.TRADES, 0)])
            assert (await consumer.getone()).value == b"kept"
        with redis.Redis(port=ports[1], host="127.0.0.1") as client:
            assert client.get("key") == b"kept"
        stack.kill()
        until(lambda: not any(map(listening, ports)))


def test_without_redis_on_path_the_packaged_server_runs_and_survives_a_kill(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with RedisServer(tmp_path, password='a "b" \\c') as server, redis.Redis.from_url(server.url) as client:
        client.set("key", "kept")
        killed = server.pid
        server.kill()
        assert not exists(killed)
        server.start()
        assert client.get("key") == b"kept"


@pytest.mark.parametrize("kind", [KafkaServer, RedisServer])
def test_a_port_in_use_is_named(tmp_path, kind):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(ServiceError, match=rf"127.0.0.1:{port} \(address already in use\)"):
            kind(tmp_path, port).start()


def test_a_server_that_does_not_start_says_why_and_where_its_log_is(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "appendonly.aof").write_text("damaged\n")
    with pytest.raises(ServiceError, match=r"Redis did not start: .*Bad file format.*server\.log"):
        RedisServer(tmp_path).start()


def test_a_java_that_is_too_old_is_passed_over(tmp_path, monkeypatch):
    old = tmp_path / "java"
    old.write_text("#!/bin/sh\necho 'openjdk version \"11.0.2\"' >&2\n")
    old.chmod(0o755)
    monkeypatch.setattr(java, "_candidates", lambda: [old, tmp_path / "absent"])
    with pytest.raises(ServiceError, match="needs Java 17") as failure:
        java.find_java.__wrapped__()
    assert failure.type is StackUnavailable
