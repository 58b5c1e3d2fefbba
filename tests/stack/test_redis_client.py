import asyncio
import subprocess
from contextlib import suppress

import pytest
import redis

from marginwatch.redis_client import RedisSettings, connected_redis
from marginwatch.stack import RedisServer, RedisTls, StackUnavailable, free_port
from marginwatch.stack.redis_server import RedisSentinel
from models.errors import InputError, ServiceError
from tests.support.moving_address import MovingAddress
from tests.support.waiting import eventually


async def ping(settings):
    async with connected_redis(settings) as client:
        return await client.ping()


async def test_an_unreachable_redis_is_one_line_without_the_password():
    port = free_port()
    with pytest.raises(ServiceError, match=f"^cannot reach Redis at 127.0.0.1:{port} .*stack`$") as failure:
        await ping(RedisSettings(f"redis://:hunter2@127.0.0.1:{port}"))
    assert "hunter2" not in str(failure.value)


async def test_the_password_comes_in_the_address_or_beside_it(tmp_path):
    with RedisServer(tmp_path, password="p@ss/word") as server:
        bare = f"redis://127.0.0.1:{server.port}"
        assert await ping(RedisSettings(server.url))
        assert await ping(RedisSettings(bare, password="p@ss/word"))
        for wrong in (None, "hunter2"):
            with pytest.raises(ServiceError, match="refused the sign-in"):
                await ping(RedisSettings(bare, password=wrong))


async def test_tls_trusts_the_given_authority_and_checks_the_name(tmp_path):
    tls = RedisTls(tmp_path / "certificate.pem", tmp_path / "key.pem")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=redis -addext subjectAltName=IP:127.0.0.1"
    server = RedisServer(tmp_path, password="hunter2", tls=tls)
    try:
        files = ["-out", tls.certificate_file, "-keyout", tls.key_file]
        subprocess.run([*request.split(), *files], check=True, capture_output=True)
        server.start()
    except (FileNotFoundError, ServiceError) as error:
        raise StackUnavailable(f"this needs openssl and a redis-server built with TLS: {error}") from None
    with server:
        url = f"rediss://:hunter2@127.0.0.1:{tls.port}"
        assert await ping(RedisSettings(url, tls.certificate_file))
        for untrusted in (
            RedisSettings(url),
            RedisSettings(url.replace("127.0.0.1", "localhost"), tls.certificate_file),
        ):
            with pytest.raises(ServiceError, match="certificate verify failed"):
                await ping(untrusted)


@pytest.mark.parametrize(
    "url",
    [
        "127.0.0.1:6379",
        "http://host",
        "redis://",
        "redis://:hunter/2@host",
        "redis://host:99999",
        "redis://h/x",
        "redis://one,two/0",
        "redis+sentinel://:hunter2@one:26379",
        "redis+sentinel://one,/name",
    ],
)
def test_a_faulty_address_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="must look like") as failure:
        RedisSettings(url)
    assert "hunter" not in str(failure.value)


def test_an_authority_without_tls_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs a rediss://"):
        RedisSettings("redis://127.0.0.1", tmp_path / "ca.pem")


def test_a_replica_can_be_promoted_and_its_primary_made_to_follow_it(tmp_path):
    with (
        RedisServer(tmp_path / "first", password="hunter2") as first,
        RedisServer(tmp_path / "second", password="hunter2", replica_of=first) as second,
        redis.Redis.from_url(first.url) as old,
        redis.Redis.from_url(second.url) as new,
    ):
        old.set("before", 1)
        second.await_synced()
        second.promote()
        first.follow(second)
        new.set("after", 2)
        first.restart()
        first.await_synced()
        assert old.mget("before", "after") == [b"1", b"2"]
        with pytest.raises(redis.ReadOnlyError):
            old.set("refused", 3)


async def test_one_refused_write_moves_every_connection_to_the_new_primary(tmp_path):
    with RedisServer(tmp_path / "old") as old, RedisServer(tmp_path / "new") as new:
        async with MovingAddress(old) as address, connected_redis(RedisSettings(address.url)) as client:

            async def ports():
                answers = await asyncio.gather(*(client.info("server") for _ in range(8)))
                return {answer["tcp_port"] for answer in answers}

            assert await ports() == {old.port}
            address.server = new
            old.follow(new)
            assert await client.eval("return redis.call('INCR', 'count')", 0) == 1
            assert await ports() == {new.port}


async def test_sentinels_lead_to_the_replica_that_they_promote(tmp_path):
    with (
        RedisServer(tmp_path / "old", password="hunter2") as old,
        RedisServer(tmp_path / "new", password="hunter2", replica_of=old) as new,
    ):
        new.await_synced()
        with RedisSentinel(tmp_path / "sentinel", old) as sentinel:
            with pytest.raises(ServiceError, match="no sentinel names a working primary for other"):
                await ping(RedisSettings(sentinel.url.replace("/marginwatch/", "/other/")))
            with_a_dead_one = sentinel.url.replace("@", f"@127.0.0.1:{free_port()},")
            async with connected_redis(RedisSettings(with_a_dead_one)) as client:
                await client.set("count", 1)
                new.await_synced()
                await eventually(lambda: "+slave" in sentinel.log.read_text())
                old.kill()

                async def written():
                    with suppress(redis.ConnectionError):
                        return await client.incr("count")

                assert await eventually(written) == 2
