"""The broker's settings in docker-compose.yml, tried on the local jars: there may be no Docker engine."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from marginwatch.stack import KafkaServer, free_port
from models.errors import ServiceError
from streams.clients import admin_client
from streams.settings import KafkaSettings

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"


@pytest.mark.kafka
async def test_every_kafka_listener_beyond_the_containers_loopback_asks_for_the_password(tmp_path):
    text = re.sub(r"\$\{MARGINWATCH_KAFKA_PASSWORD:\?[^}]*\}", "0123abcd", COMPOSE.read_text())
    services = yaml.safe_load(text)["services"]
    variables, worker = services["kafka"]["environment"], services["worker"]["environment"]
    listeners = re.findall(r"://(\w*):(\d+)", variables["KAFKA_LISTENERS"])
    ports = {port: free_port() for _, port in listeners}
    settings = {
        name.removeprefix("KAFKA_").lower().replace("_", "."): re.sub(
            r"[\w.]*:(\d+)", lambda found: f"127.0.0.1:{ports[found[1]]}", value
        )
        for name, value in variables.items()
        if name != "KAFKA_LOG_DIRS"
    }
    exposed = [port for host, port in listeners if host != "localhost"]
    assert {"9092", worker["MARGINWATCH_KAFKA"].removeprefix("kafka:")} <= set(exposed)

    with KafkaServer(tmp_path, settings=settings):
        for port in exposed:
            nobody = KafkaSettings(f"127.0.0.1:{ports[port]}")
            user = replace(
                nobody,
                sasl_mechanism=worker.get("MARGINWATCH_KAFKA_SASL"),
                username=worker.get("MARGINWATCH_KAFKA_USERNAME"),
                password=worker.get("MARGINWATCH_KAFKA_PASSWORD"),
            )
            assert await topics_seen_by(user) == []
            for refused in (nobody, replace(user, password="wrong")):
                with pytest.raises(ServiceError):
                    await topics_seen_by(refused)
        health_port = services["kafka"]["healthcheck"]["test"][-1].removeprefix("localhost:")
        assert await topics_seen_by(KafkaSettings(f"127.0.0.1:{ports[health_port]}")) == []


async def topics_seen_by(kafka):
    async with admin_client(kafka) as admin:
        return await admin.list_topics()
