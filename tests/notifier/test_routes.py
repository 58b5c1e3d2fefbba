import base64

import pytest

from marginwatch.notifier.receivers import Readable, signing_keys
from marginwatch.notifier.routes import read_routes
from marginwatch.notifier.service import NotifierSettings
from marginwatch.redis_client import RedisSettings
from models.errors import InputError
from streams.settings import KafkaSettings
from tests.notifier.events import ALERT, TRIGGER, call, status

HOOK = 'webhook = "http://127.0.0.1:1/s3cret"'
MAIL = "mailto://127.0.0.1:1?from=a@example.com&to=b@example.com"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "routes.toml"
    path.write_text(text, encoding=encoding)
    return read_routes(path)


def entry(*lines):
    return "\n".join(["[[receiver]]", 'name = "desk"', *lines, ""])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
def test_a_route_names_its_participants_events_and_language(tmp_path, encoding):
    text = entry(
        'participants = ["証券一"]', f'apprise = "{MAIL}"', 'language = "ja"', 'events = ["margin_call"]'
    )
    [receiver] = read(tmp_path, text, encoding)
    assert receiver.destination == Readable(MAIL, "ja")
    offered = [call("証券一"), call("証券二"), status(call("証券一")), TRIGGER, ALERT]
    assert [receiver.wants(event) for event in offered] == [True, False, False, False, False]


def test_a_participant_named_all_is_not_everyone(tmp_path):
    [receiver] = read(tmp_path, entry('participants = ["all"]', HOOK))
    assert not receiver.wants(call("P1"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no receiver"),
        ("[receiver]\nname = 'a'", "no receiver"),
        ("[[receivers]]", "unknown key 'receivers'"),
        ("format = 2\n" + entry(), "format = 1"),
        (entry('participants = "all"', HOOK).replace("desk", "a b"), "with no space"),
        ("[[receiver]\n", "line 1"),
        ("a = " + "[" * 5000, "not TOML"),
        (entry(HOOK), "receiver 1: participants must be a list"),
        (entry('participants = "P1"', HOOK), "participants must be a list"),
        (entry("participants = []", HOOK), "participants: List should have at least 1"),
        (entry('participants = "all"'), "either webhook or apprise"),
        (entry('participants = "all"', HOOK, f'apprise = "{MAIL}"'), "either webhook or apprise"),
        (entry('participants = "all"', 'webhook = "ftp://127.0.0.1/s3cret"'), "https://host/path"),
        (entry('participants = "all"', 'apprise = "pigeon://s3cret"'), "that Apprise knows"),
        (entry('participants = "all"', HOOK, 'secret = "s3cret"'), "whsec_"),
        (
            entry('participants = "all"', HOOK, 'secret = "${NOT_SET_ANYWHERE}"'),
            "NOT_SET_ANYWHERE is not set",
        ),
        (entry('participants = "all"', HOOK, 'events = ["margin_calls"]'), "'margin_calls' is not one of"),
        (entry('participants = "all"', HOOK, 'langauge = "ja"'), "langauge"),
        (entry('participants = ["P1"]', HOOK, 'events = ["alert"]'), 'needs participants = "all"'),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_routes_file_is_named_with_the_cause_and_no_secret(tmp_path, text, cause):
    with pytest.raises(InputError, match=r"routes\.toml") as failure:
        read(tmp_path, text)
    assert cause in str(failure.value)
    assert "s3cret" not in str(failure.value)


def test_two_receivers_cannot_share_a_name(tmp_path):
    receivers = read(tmp_path, entry('participants = ["P1"]', HOOK) + entry('participants = ["P2"]', HOOK))
    with pytest.raises(InputError, match="2 receivers are named desk"):
        NotifierSettings(KafkaSettings(), RedisSettings(), receivers)


def test_an_old_and_a_new_secret_can_sign_together():
    old, new = b"o" * 32, b"n" * 25
    assert signing_keys(f"whsec_{base64.b64encode(old).decode()} {base64.b64encode(new).decode()}") == (
        old,
        new,
    )
