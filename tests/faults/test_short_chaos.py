"""One fault of each family. `make chaos` runs them all, many times."""

import asyncio
from random import Random

from marginwatch.simulation.plan import Plan
from marginwatch.stack import KafkaServer, RedisServer
from tests.faults.faults import play_round

PLAN = Plan(accounts=30, instruments=30, prints=600, feed="exchange")
TO_WORKERS = ["kill -9: after the calls", "a worker is frozen, then woken", "a worker leaves"]
TO_THE_REST = [
    "the notifier is killed between send and record",
    "Redis is killed",
    "the feed resends an hour",
    "the broker restarts",
]


async def test_faults_in_mid_flow_lose_nothing_and_change_nothing(kafka_server, redis_server, tmp_path):
    broker, redis = KafkaServer(tmp_path / "kafka"), RedisServer(tmp_path / "redis")

    async def on_servers_of_its_own():
        await asyncio.gather(asyncio.to_thread(broker.start), asyncio.to_thread(redis.start))
        return await play_round(TO_THE_REST, broker, redis, PLAN, tmp_path / "servers", Random(2))

    try:
        async with asyncio.TaskGroup() as rounds:
            workers = rounds.create_task(
                play_round(TO_WORKERS, kafka_server, redis_server, PLAN, tmp_path / "workers", Random(1))
            )
            rest = rounds.create_task(on_servers_of_its_own())
    finally:
        broker.kill()
        redis.kill()

    assert workers.result().events_repeated > 0, "the calls went out twice"
    assert rest.result().notices_repeated > 0, "the unrecorded notice was sent again"
    # Not a benchmark: by Faust's default a dead worker would keep its partitions for a whole minute.
    assert max(workers.result().takeovers_s) < 55
