import json
import re
import signal
import socket
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from click.testing import CliRunner

from marginwatch.commands import demo
from marginwatch.stack import LocalStack, StackUnavailable
from tests.support.processes import running_marginwatch
from tests.support.waiting import until

STORY = [
    r"BREACH +NK225 at 09:",
    r"CALL +intraday: \S+ owes ¥[\d,]+ by 14:00",
    r"EMERGENCY +NK225",
    r"CALL +emergency: \S+ owes ¥[\d,]+ by 16:00",
    r"CONFIRMED +NK225 closed -4,451\.28",  # 31,458.42 - 35,909.70
    r"PARAMETERS NK225 price scan range ¥1,620,000 → ",
]
MISSING_DIGITS = ["beyond price limit: NK225F-2409:", "beyond price limit: TOPIX:"]


def places_in(output):
    return [match.start() if (match := re.search(line, output)) else None for line in STORY]


@pytest.mark.kafka
def test_the_demo_plays_the_day_on_kafka_and_keeps_the_dashboard_up_until_stopped(kafka_server, tmp_path):
    elsewhere = {"MARGINWATCH_PREFIX": "the-users-own", "TMPDIR": str(tmp_path)}
    with running_marginwatch("demo", "--seconds", 0, log=tmp_path / "log", environment=elsewhere) as child:
        until(lambda: "stays up" in child.output() or not child.running, timeout_s=240)
        output = child.output()
        assert None not in places_in(output), output
        assert sorted(re.findall(r"(?m)^(?:late|rejected|ALERT) +(.*?: \S*)", output)) == MISSING_DIGITS
        address = re.search(r"Dashboard: (\S+)", output)[1]
        count = int(re.search(r"The day is over: (\d+) margin calls", output)[1])
        assert f"delivered all {count} to a webhook" in output
        until(lambda: len(json.load(urlopen(f"{address}api/calls"))) == count)

        child.send(signal.SIGTERM)

        assert child.wait(60) == 0
    assert not list(tmp_path.glob("marginwatch-demo-*"))
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlsplit(address).port))


def test_without_kafka_the_demo_says_why_and_tells_the_day_in_one_process(monkeypatch):
    def refuse(_stack):
        raise StackUnavailable("no Java was found")

    monkeypatch.setattr(LocalStack, "start", refuse)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    result = CliRunner().invoke(demo.command, ["--exit"])

    assert result.exit_code == 0
    assert "Kafka cannot be started here: no Java was found" in result.output
    assert "simulated" in result.output
    assert places_in(result.output) == sorted(places_in(result.output))
