"""`marginwatch stack --brokers 3`."""

import os
import re
import signal

import pytest
from aiokafka import TopicPartition

from marginwatch.stack import LocalStack
from models.errors import InputError
from streams import clients, topics
from streams.admin import ensure_topics
from streams.settings import KafkaSettings
from tests.support.processes import run_marginwatch, running_marginwatch
from tests.support.waiting import PATIENCE_S, until

ANY_PORTS = ("--kafka-port", 0, "--redis-port", 0)


def when_ready(stack):
    """The settings that its variables give, and its brokers' processes."""
    until(lambda: "Broker 3 is" in stack.output() or not stack.running, 2 * PATIENCE_S)
    assert stack.running, stack.output()
    variables = dict(re.findall(r"MARGINWATCH_(\w+)=(\S+)", stack.output()))
    kafka = KafkaSettings(
        variables["KAFKA"], partitions=1, replication_factor=int(variables["REPLICATION_FACTOR"])
    )
    return kafka, list(map(int, re.findall(r"is process (\d+)", stack.output())))


@pytest.mark.kafka
async def test_three_brokers_outlive_one_and_carry_on_from_their_folder(tmp_path):
    arguments = ("stack", "--dir", tmp_path / "stack", "--brokers", 3, *ANY_PORTS)
    with running_marginwatch(*arguments, log=tmp_path / "log") as stack:
        kafka, brokers = when_ready(stack)
        assert (len(kafka.servers.split(",")), kafka.replication_factor) == (3, 3)
        await ensure_topics(kafka)
        os.kill(brokers[0], signal.SIGTERM)
        until(lambda: "Broker 1 has ended; going on with 2 of 3 brokers" in stack.output())
        async with clients.producer(kafka) as producer:
            await producer.send_and_wait(topics.TRADES, b"kept")
        stack.send(signal.SIGINT)
        assert stack.wait(PATIENCE_S) == 0

    with pytest.raises(InputError, match="was made with --brokers 3, not 1"):
        LocalStack(tmp_path / "stack").start()

    with running_marginwatch(*arguments, log=tmp_path / "log") as stack:
        kafka, brokers = when_ready(stack)
        async with clients.consumer(kafka) as consumer:
            consumer.assign([TopicPartition(topics.TRADES, 0)])
            assert (await consumer.getone()).value == b"kept"
        for broker in brokers[1:]:
            os.kill(broker, signal.SIGKILL)
        assert stack.wait(PATIENCE_S) == 1
        assert "1 of 3 brokers cannot go on" in stack.output()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (ANY_PORTS, "was made with --brokers 1, not 3"),
        (("--kafka-port", 20001, "--redis-port", 20003), "a broker would take 20003"),
        (("--kafka-port", 65534, "--redis-port", 0), "no room for 3 brokers"),
    ],
)
def test_three_brokers_are_refused_where_they_do_not_fit(tmp_path, arguments, said):
    (tmp_path / "kafka" / "data").mkdir(parents=True)  # as one broker leaves it
    run = run_marginwatch("stack", "--dir", tmp_path, "--brokers", 3, *arguments)
    assert (run.returncode, said in run.stderr) == (2, True), run.stderr
    assert [path.name for path in (tmp_path / "kafka").iterdir()] == ["data"]
