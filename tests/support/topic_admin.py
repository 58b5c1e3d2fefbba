"""What a cluster's administrator does. It also carries out the command lines that we print."""

import shlex
from collections import defaultdict

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import CreateAclsRequest, DescribeAclsRequest

from streams.clients import admin_client
from streams.settings import KafkaSettings
from tests.support.waiting import eventually

# As the protocol numbers them.
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Delete": 6, "Describe": 8, "DescribeConfigs": 10}
_RESOURCES = {"topic": 2, "group": 3}
_LITERAL = _ALLOW = 3
_SET_ON_THE_TOPIC = 1


class Administrator:
    def __init__(self, address):
        self._kafka = KafkaSettings(address)

    async def create(self, topic, config=None, partitions=1, copies=1):
        async with admin_client(self._kafka) as admin:
            answer = await admin.create_topics([NewTopic(topic, partitions, copies, None, config)])
        assert not answer.topic_errors[0][1], answer
        await eventually(lambda: self.topics(topic))

    async def topics(self, prefix=""):
        async with admin_client(self._kafka) as admin:
            return {
                each["topic"]: each
                for each in await admin.describe_topics()
                if each["topic"].startswith(prefix)
            }

    async def copies(self, prefix):
        topics = (await self.topics(prefix)).values()
        return {len(partition["replicas"]) for topic in topics for partition in topic["partitions"]}

    async def settings(self, topic, *, own=False):
        async with admin_client(self._kafka) as admin:
            (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        entries = answer.resources[0][4]
        return {
            name: value for name, value, _, source, *_ in entries if source == _SET_ON_THE_TOPIC or not own
        }

    async def alter(self, topic, setting, value):
        config = await self.settings(topic, own=True) | {setting: value}
        async with admin_client(self._kafka) as admin:
            await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, config)])

        async def is_in_force():
            return (await self.settings(topic))[setting] == value

        await eventually(is_in_force)

    async def allow(self, principal, operation, resources):
        """`resources` are pairs of `topic` or `group`, and a name."""
        async with admin_client(self._kafka) as admin:
            for kind, name in resources:
                acl = (_RESOURCES[kind], name, _LITERAL, principal, "*", _OPERATIONS[operation], _ALLOW)
                answer = await admin._send_request(CreateAclsRequest(*acl))
                assert not answer.creation_responses[0][0], answer

            async def is_in_force():
                return (await admin._send_request(DescribeAclsRequest(*acl))).resources

            await eventually(is_in_force)

    async def run(self, line):
        tool, *words = shlex.split(line)
        flags = defaultdict(list)
        for flag, value in zip(words, [*words[1:], ""], strict=True):
            flags[flag].append(value)
        if tool == "kafka-configs.sh":
            await self.alter(*flags["--entity-name"], *flags["--add-config"][0].split("="))
        elif tool == "kafka-topics.sh":
            sizes = map(int, flags["--partitions"] + flags["--replication-factor"])
            await self.create(*flags["--topic"], dict(each.split("=") for each in flags["--config"]), *sizes)
        else:
            assert tool == "kafka-acls.sh", line
            resources = [(kind, name) for kind in _RESOURCES for name in flags[f"--{kind}"]]
            await self.allow(*flags["--allow-principal"], *flags["--operation"], resources)
