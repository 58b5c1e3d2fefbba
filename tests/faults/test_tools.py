"""The suite's own tools. A cut that cut nothing, or a check that saw nothing, would let every round pass."""

import os
import select
import socket
from contextlib import ExitStack

import pytest
import redis

from marginwatch.stack import RedisServer
from tests.faults import disks
from tests.faults.network import DROPPED, RESET, Network
from tests.faults.servers import TendedRedis
from tests.support.comparing import assert_in_order, overtaken
from tests.support.waiting import PATIENCE_S, eventually


@pytest.fixture
def network():
    with Network() as network:
        yield network


def pinged(port):
    connection = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
    connection.sendall(b"PING\r\n")
    return connection


def answer_on(connection):
    return connection.recv(100)


def test_dropped_traffic_waits_for_the_end_of_the_cut_while_other_links_work(network, redis_server):
    port, other = network.relay(redis_server.port), network.relay(redis_server.port)
    with ExitStack() as stack:
        old = stack.enter_context(pinged(port))
        assert answer_on(old) == b"+PONG\r\n"
        with network.cut([(os.getpid(), port), (redis_server.pid, other)], DROPPED):
            old.sendall(b"PING\r\n")
            new = stack.enter_context(pinged(port))
            assert answer_on(stack.enter_context(pinged(other))) == b"+PONG\r\n"
            assert select.select([old, new], [], [], 0.2)[0] == []
        assert answer_on(old) == answer_on(new) == b"+PONG\r\n"


def test_a_reset_ends_old_connections_and_new(network, redis_server):
    port = network.relay(redis_server.port)
    with pinged(port) as old:
        assert answer_on(old) == b"+PONG\r\n"
        with network.cut([(os.getpid(), port)], RESET):
            with pytest.raises(ConnectionError):
                answer_on(old)
            with pytest.raises(ConnectionError), pinged(port) as new:
                answer_on(new)


@pytest.mark.parametrize("may_mount", [True, False])
async def test_a_server_cannot_write_to_a_full_disk(tmp_path, monkeypatch, may_mount):
    if not may_mount:
        monkeypatch.setattr(disks, "_KEEP_MOUNTED", "exit 1")
    server = RedisServer(tmp_path / "redis")

    def refuses_writes():
        try:
            with redis.Redis.from_url(server.url) as client:
                return not client.set("key", bytes(8192))
        except redis.RedisError:
            return True

    with disks.Disk(server) as disk:
        server.start()
        assert not refuses_writes()
        async with disk.full():
            await eventually(refuses_writes)
    assert not os.path.ismount(server.folder)


def test_a_redis_that_cannot_read_its_own_file_is_started_empty(tmp_path):
    with TendedRedis(tmp_path) as server:
        with redis.Redis.from_url(server.url) as client:
            client.set("before", 1)
        server.stop()
        (file,) = tmp_path.rglob("*.incr.aof")
        file.write_bytes(file.read_bytes() + bytes(100) + file.read_bytes())
        server.start()
        with redis.Redis.from_url(server.url) as client:
            assert client.dbsize() == 0


def life(*names):
    """Events of one account, from names such as `call 2`, or `status 2 1` for revision 2's first step."""
    types = {"call": "margin_call", "status": "call_status", "withdrawn": "call_withdrawn"}
    account = {"trading_day": "2024-08-05", "cutoff": "intraday", "account": "P001-H"}
    return {
        name: {"id": name, "type": types[kind], "revision": int(revision), "step": int(*step), **account}
        for name in names
        for kind, revision, *step in [name.split()]
    }


@pytest.mark.parametrize(
    ("found", "fault"),
    [
        (("call 2", "call 1", "withdrawn 3"), "misordered"),
        (("call 1", "withdrawn 3", "call 2"), "misordered"),
        (("call 1", "call 2", "status 1 1", "withdrawn 3"), "misordered"),
        (("call 1", "status 1 1", "call 2"), "ends on call 2, not withdrawn 3"),
    ],
)
def test_an_earlier_revision_after_a_later_or_a_wrong_end_fails_the_round(found, fault):
    expected = life("call 1", "status 1 1", "call 2", "withdrawn 3")
    assert_in_order(expected, expected)
    with pytest.raises(AssertionError, match=fault):
        assert_in_order(life(*found), expected)


def test_only_a_status_that_was_published_after_a_later_revision_may_go_undelivered():
    assert overtaken(life("call 1", "status 1 1", "call 3", "status 1 2", "call 2")) == {"status 1 2"}
