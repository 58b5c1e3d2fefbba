"""Email and chat, where one address may name several recipients."""

import json
from dataclasses import replace

import pytest

from marginwatch.notifier.apprise_address import load_service
from marginwatch.notifier.receivers import Readable, Receiver
from marginwatch.notifier.recipients import for_each_recipient
from models.errors import InputError
from tests.notifier.events import CHANGE, EMERGENCY, call, status, withdrawal
from tests.notifier.mail_server import MailServer
from tests.support.processes import run_marginwatch, running_marginwatch
from tests.support.waiting import eventually

GOOD, BAD, OTHER = "treasury@example.com", "tresury@example.com", "desk@example.com"
MAIL = "mailto://127.0.0.1:1?from=margin@example.com"
SLACK = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ"
TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@+15550000000"
CALLS = [call(), call(revision=2)]
IDS = [each.id for each in CALLS]


async def test_an_email_waits_for_its_server_and_leads_with_amount_and_deadline(rig):
    server = MailServer()

    async def failed():
        return [each.last_error for each in await rig.deliveries() if each.last_error]

    await rig.publish(call(account="<b>A</b>"))
    async with rig.notifier(server.route(f"to={GOOD}")):
        assert "Connection error" in (await eventually(failed))[0]
        with server:
            await rig.recorded(1)
    [(recipients, mail)] = server.taken
    assert recipients == [GOOD]
    assert mail["Subject"].startswith("1,234,567,000円 期限 2024年8月5日(月) 14:00")
    assert "JPY 1,234,567,000 due by 14:00 JST on Mon 2024-08-05" in mail.get_body(["plain"]).get_content()
    assert mail.get_body(["html"]) is None, "a name that looks like markup stays text"


@pytest.mark.parametrize("recipients", [f"to={GOOD},{BAD}", f"to={BAD}&cc={GOOD}&optional=yes"])
async def test_a_refused_address_is_alerted_and_the_good_one_gets_each_call_once(rig, recipients):
    server = rig.mail_server()
    server.unknown = {BAD}

    async def refused_again():
        return any(each.attempts > 2 for each in await rig.deliveries("pending"))

    await rig.publish(*CALLS)
    async with rig.notifier(server.route(recipients), alert_grace_s=0.5):
        await eventually(refused_again)
        await eventually(lambda: len(server.ids_for(GOOD)) >= 2)
        alerts = await rig.alerts(2)
    assert server.ids_for(GOOD) == IDS
    assert {each.receiver for each in await rig.deliveries("pending")} == {f"mail/{BAD}"}
    assert any(alert.detail.endswith(f"has not reached mail/{BAD}.") for alert in alerts)


async def test_an_operator_sees_which_recipient_of_a_route_is_refused(rig, tmp_path):
    server, routes = rig.mail_server(), tmp_path / "routes.toml"
    server.unknown = {BAD}
    address = server.route(f"to={GOOD},{BAD}").destination.url
    routes.write_text(f'[[receiver]]\nname = "mail"\nparticipants = "all"\napprise = "{address}"')
    await rig.publish(call())
    arguments = ("notifier", "--routes", routes)
    with running_marginwatch(*arguments, log=tmp_path / "log", environment=rig.environment) as notifier:
        await eventually(lambda: "will retry" in notifier.output())
        await rig.recorded(1)
    assert "apprise" not in notifier.output()
    arguments = ("deliveries", "list", "--json", "--receiver", "mail")
    lines = map(json.loads, run_marginwatch(*arguments, environment=rig.environment).stdout.splitlines())
    assert {line["receiver"]: (line["state"], line["last_error"]) for line in lines} == {
        f"mail/{GOOD}": ("delivered", None),
        f"mail/{BAD}": ("pending", f'Sending email to "{BAD}" failed.'),
    }


@pytest.mark.parametrize(("mended", "for_other"), [(GOOD, []), (f"{GOOD},{OTHER}", IDS)])
async def test_mending_a_refused_address_repeats_nothing_and_leaves_nothing_pending(rig, mended, for_other):
    server, later = rig.mail_server(), withdrawal(CALLS[1])
    server.unknown = {BAD}
    await rig.publish(*CALLS)
    async with rig.notifier(server.route(f"to={GOOD},{BAD}")):
        await rig.recorded(2)
    await rig.publish(later)
    async with rig.notifier(server.route(f"to={mended}")):
        await rig.recorded(6 if for_other else 3)
    assert server.ids_for(GOOD) == [*IDS, later.id]
    assert server.ids_for(OTHER)[:2] == for_other
    assert await rig.deliveries("pending") == []


async def test_calls_go_before_the_lesser_notices_of_a_backlog(rig):
    server = MailServer()
    changes = [CHANGE.model_copy(update={"id": f"change-{n}", "group": f"G{n}"}) for n in range(30)]
    paid, owed, dropped = status(call(account="A")), call(account="B"), withdrawal(call(account="C"))
    async with rig.notifier(server.route(f"to={GOOD}")):
        await rig.publish(*changes)
        await rig.recorded(30, "pending")
        await rig.publish(EMERGENCY, paid, owed, dropped)
        await rig.recorded(34, "pending")
    async with rig.ledger() as ledger:
        for each in await rig.deliveries():
            await ledger.resend("mail", each.event_id)
    with server:
        async with rig.notifier(server.route(f"to={GOOD}")):
            await rig.recorded(34)
    arrived = server.ids_for(GOOD)
    assert (set(arrived[:2]), set(arrived[2:4])) == ({owed.id, dropped.id}, {paid.id, EMERGENCY.id})


def test_email_is_not_throttled():
    assert load_service(Readable(f"{MAIL}&to={GOOD}"))[0].request_rate_per_sec == 0


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (MAIL, "names no recipient"),
        (f"{MAIL}&to=,", "names no recipient"),
        (f"{MAIL}&to=treasury", "`to` has something that is not"),
        (f"{MAIL}&to={GOOD},desk.example.com", "`to` has something that is not"),
        (f"{MAIL}&to={GOOD}&bcc=desk@", "`bcc` has something that is not"),
        ("sendgrid://abcd1234:margin@example.com", "names no recipient"),
        ("sendgrid://abcd1234:margin@example.com/treasury", "recipients"),
        (TWILIO, "names no recipient"),
        (f"{TWILIO}/+15550000001/12", "recipients"),
    ],
)
def test_a_route_with_no_recipient_or_a_faulty_one_is_refused_by_name(address, cause):
    with pytest.raises(InputError, match=f"^receiver p1-mail: .*{cause}"):
        for_each_recipient(Receiver("p1-mail", Readable(address)))


@pytest.mark.parametrize(
    ("address", "names"),
    [
        (f"{MAIL}&to=Treasury Desk <{GOOD}>&cc={GOOD}", ["desk"]),
        (f"{MAIL}&to=margin@example.com", ["desk"]),
        ("json://127.0.0.1:1/path", ["desk"]),
        (SLACK, ["desk"]),
        (f"{SLACK}/%23margin/%23risk", ["desk/#margin", "desk/#risk"]),
        (f"{TWILIO}/+15550000001/+15550000002", ["desk/+15550000001", "desk/+15550000002"]),
        ("tgram://123456789:abcdefg_hijklmnop/100/-200", ["desk/-200", "desk/100"]),
    ],
)
def test_each_recipient_is_a_receiver_that_writes_to_nobody_else(address, names):
    receivers = for_each_recipient(Receiver("desk", Readable(address)))
    assert sorted(each.name for each in receivers) == names
    assert [len(load_service(each.destination)[0]) for each in receivers] == [1] * len(names)


async def test_a_refused_chat_topic_does_not_repeat_the_other_and_neither_is_shown(rig):
    chat = rig.hook()
    chat.secret = None
    chat.answer = lambda request: 403 if b"closed-topic" in request.body else 200
    address = f"ntfy://127.0.0.1:{chat.port}/open-topic/closed-topic?mode=private"

    async def refused_again():
        return any(each.attempts > 1 for each in await rig.deliveries("pending"))

    await rig.publish(call())
    async with rig.notifier(replace(chat.route, destination=Readable(address))):
        await eventually(refused_again)
        await rig.recorded(1)
    assert sum(b"open-topic" in request.body for request in chat.requests) == 1
    assert not any("topic" in each.receiver for each in await rig.deliveries())
