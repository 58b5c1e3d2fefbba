import json
import logging

import pytest

from marginwatch.observability.logs import JsonFormatter, LibraryNoise, TextFormatter
from marginwatch.observability.secrets import keep_environment_secret, redact


def record(message, *arguments, name="marginwatch.test", **fields):
    return logging.makeLogRecord(
        {"name": name, "msg": message, "args": arguments, "levelname": "INFO"} | fields
    )


def test_a_json_line_has_japan_time_and_the_extra_fields():
    line = JsonFormatter().format(record("%d calls", 3, created=0, account="口座", attempt=2, level="forged"))
    assert json.loads(line) == {
        "time": "1970-01-01T09:00:00.000+09:00",
        "level": "info",
        "logger": "marginwatch.test",
        "message": "3 calls",
        "account": "口座",
        "attempt": 2,
    }


def test_a_name_cannot_forge_a_line_or_drive_the_terminal():
    assert TextFormatter().format(record("seen", account="A\n\x1b[2J")).endswith(r"seen account=A\n\x1b[2J")


@pytest.mark.parametrize("formatter", [TextFormatter(), JsonFormatter()])
def test_a_secret_is_hidden_in_the_message_the_fields_and_the_traceback(formatter, monkeypatch):
    monkeypatch.setenv("MARGINWATCH_KAFKA_PASSWORD", 'op"en sesame')
    keep_environment_secret()
    error = ValueError('op"en sesame')
    line = formatter.format(record("%s", error, cause=error, exc_info=(ValueError, error, None)))
    assert "sesame" not in line
    assert line.count("***") == 3


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("to redis://user:a@b@host:1/0 failed", "to redis://***@host:1/0 failed"),
        ("GET /hook?token=abc&page=2", "GET /hook?token=***&page=2"),
        ("{'sasl_plain_password': 'abc'}", "{'sasl_plain_password': '***'}"),
        ("the password: see the docs", "the password: see the docs"),
    ],
)
def test_what_looks_like_a_credential_is_hidden_too(text, shown):
    assert redact(text) == shown


def test_a_library_repeats_itself_twice_a_minute_at_most_but_we_may():
    noise = LibraryNoise()
    shown = [noise.filter(record("no node %s", at, name="aiokafka", created=at)) for at in (100, 129, 130)]
    assert shown == [True, False, True]
    assert all(noise.filter(record("delivered", created=100)) for _ in range(2))
