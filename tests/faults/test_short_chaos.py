"""One fault of each family. `make chaos` runs them all, many times."""

import asyncio
from random import Random
from types import SimpleNamespace

from marginwatch.simulation.plan import Plan
from tests.faults.faults import play_round
from tests.faults.servers import three_brokers

PLAN = Plan(accounts=30, instruments=30, prints=600, feed="exchange")
TO_WORKERS = ["kill -9: after the calls", "a worker is frozen, then woken", "a worker leaves"]
ON_A_CLUSTER = [
    "a broker is frozen: a group's coordinator",
    "leaders move: some",
    "a broker is killed",
    "the feed resends an hour",
    "a worker is cut from all brokers: dropped",
    "a broker's disk is full",
    "the cluster restarts",
    "the webhook fails on first revisions",
    "the notifier is cut from one broker: reset",
    "the notifier is killed between send and record",
    "Redis fails over: the primary is demoted",
    "Redis is killed",
]


async def test_faults_in_mid_flow_lose_change_and_misorder_nothing(kafka_server, redis_url, tmp_path):
    one_broker = SimpleNamespace(kafka_address=kafka_server.address, copies=1, redis_url=redis_url)
    with three_brokers(tmp_path / "servers") as servers:
        await servers.start()
        async with asyncio.TaskGroup() as rounds:
            workers = rounds.create_task(
                play_round(TO_WORKERS, one_broker, PLAN, tmp_path / "one", Random(1))
            )
            rest = rounds.create_task(
                play_round(ON_A_CLUSTER, servers, PLAN, tmp_path / "three", Random(2), print)
            )

    assert workers.result().events_repeated > 0, "the calls went out twice"
    assert rest.result().notices_repeated > 0, "the unrecorded notice was sent again"
    assert rest.result().calls_revised and rest.result().calls_withdrawn, "there was an order to keep"
    # Not a benchmark: by Faust's default a dead worker would keep its partitions for a whole minute.
    assert max(workers.result().takeover) < 55
