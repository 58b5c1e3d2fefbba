"""Three brokers and two Redis servers, behind relays and on disks that can fill. They serve many rounds."""

import asyncio
from contextlib import ExitStack, contextmanager

from marginwatch.stack import KafkaCluster, RedisServer
from marginwatch.stack.ports import LOOPBACK
from models.errors import ServiceError
from tests.faults import leaders
from tests.faults.disks import Disk
from tests.faults.network import Network

_SETTINGS = {
    "broker.session.timeout.ms": 9000,  # Kafka's default: a silent broker keeps its partitions this long
    "offsets.topic.num.partitions": 3,  # so that groups have different coordinators
    "auto.leader.rebalance.enable": "false",  # leaders move only when the suite moves them
    "log.segment.delete.delay.ms": 1000,
    "log.initial.task.delay.ms": 1000,
}


class TendedRedis(RedisServer):
    """Redis 7.0 can spoil its own file when a former replica's disk fills. This does as the runbook says."""

    def start(self):
        try:
            super().start()
        except ServiceError as error:
            if "Bad file format reading the append only file" not in str(error):
                raise
            self.lose_data()
            super().start()


class Servers:
    def __init__(self, folder, network):
        self.network, self.cluster = network, KafkaCluster(folder / "kafka", settings=_SETTINGS)
        self.brokers, self.copies = self.cluster.brokers, self.cluster.copies
        self.ports = {broker: network.relay(broker.port) for broker in self.brokers}
        self.controller_ports = {
            each: network.relay(each.membership.controller_port) for each in self.brokers
        }
        voters = ",".join(f"{each.node_id}@{LOOPBACK}:{port}" for each, port in self.controller_ports.items())
        for broker in self.brokers:
            broker.settings["controller.quorum.voters"] = voters
            broker.settings["advertised.listeners"] = (
                f"PLAINTEXT://{LOOPBACK}:{self.ports[broker]},"
                f"CONTROLLER://{LOOPBACK}:{self.controller_ports[broker]}"
            )
        self.kafka_address = ",".join(f"{LOOPBACK}:{port}" for port in self.ports.values())
        self.redis, self.spare_redis = TendedRedis(folder / "redis-1"), TendedRedis(folder / "redis-2")
        self._redis_port = network.relay(self.redis.port)
        self.redis_url = f"redis://{LOOPBACK}:{self._redis_port}/0"
        self.disks = {server: Disk(server) for server in (*self.brokers, self.redis, self.spare_redis)}
        self._restarting = None

    async def start(self):
        await asyncio.gather(asyncio.to_thread(self.cluster.start), asyncio.to_thread(self.redis.start))

    def restart_meanwhile(self, broker):
        """The other two carry the service, so a fault of a worker need not wait for this."""
        self._restarting = asyncio.create_task(asyncio.to_thread(broker.start))

    async def restarted(self):
        if self._restarting:
            restarting, self._restarting = self._restarting, None
            await restarting

    async def whole(self):
        """Until the cluster can afford to lose any one broker."""
        await self.restarted()
        for broker in self.brokers:
            assert broker.running, f"broker {broker.node_id} ended by itself; see {broker.log.resolve()}"
        await leaders.until_in_sync(self.brokers)

    def move_redis_address(self):
        self.redis, self.spare_redis = self.spare_redis, self.redis
        self.network.point(self._redis_port, self.redis.port)


@contextmanager
def three_brokers(folder):
    """`Servers` that are yet to be started."""
    with ExitStack() as stack:
        servers = Servers(folder, stack.enter_context(Network()))
        for disk in servers.disks.values():
            stack.enter_context(disk)
        yield servers
