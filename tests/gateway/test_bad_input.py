"""What no sound engine would send, written to the gateway's own port by hand."""

import asyncio
from contextlib import suppress
from random import Random

import psutil
import pytest

from marginwatch.stack import free_port
from tests.gateway.gateways import Gateway, session
from tests.gateway.wire import execution, fields_of, fix, framed
from tests.support.waiting import eventually

PASSWORD = "correct-horse-7"
LOGON = f"35=A|98=0|108=30|554={PASSWORD}"


class Line:
    def __init__(self, port, sender):
        self._port, self._sender, self.received, self.is_closed = port, sender, [], False

    async def connect(self):
        reader, self._writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._reading = asyncio.create_task(self._read(reader))
        return self

    def message(self, body, seq, **header):
        return fix(body, seq, sender=self._sender, **header)

    def send(self, body, seq, **header):
        self.write(self.message(body, seq, **header))

    def write(self, data):
        self._writer.write(data)

    def header(self, fields, seq, is_resent):
        stamp = f"34={seq}|49={self._sender}|56=FIRM|52=20240805-01:00:00{'|43=Y' * is_resent}"
        return "|".join([fields[0], stamp, *fields[1:], ""])

    def write_eof(self):
        self._writer.write_eof()

    async def drain(self):
        await self._writer.drain()

    def of_type(self, kind):
        return [each for each in self.received if each["35"] == kind]

    async def gets(self, kind, count=1):
        await eventually(lambda: len(self.of_type(kind)) >= count)
        return self.of_type(kind)[count - 1]

    async def closed(self):
        await eventually(lambda: self.is_closed)

    def close(self):
        self._writer.transport.abort()

    async def _read(self, reader):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                text = await reader.readuntil(b"\x0110=") + await reader.readexactly(4)
                self.received.append(fields_of(text.decode("latin-1")))
        self.is_closed = True


class Port:
    def __init__(self, gateway, number):
        self.gateway, self._number, self.lines = gateway, number, []

    async def connect(self, sender="VENUE"):
        self.lines.append(await Line(self._number, sender).connect())
        return self.lines[-1]

    async def log_on(self, sender="VENUE", seq=1, logon=LOGON):
        """As any engine would, it tries again while its last connection is being cleared away."""

        async def attempt():
            (line := await self.connect(sender)).send(logon, seq)
            await eventually(lambda: line.of_type("A") or line.is_closed)
            return line if line.of_type("A") else None

        return await eventually(attempt)


@pytest.fixture
async def port(forks, published, tmp_path):
    """Two sessions listen on it: `line` for VENUE's fills, and `other` for OTHER's trades."""
    number = free_port()
    shared = {
        "version": "4.4",
        "listen": f"127.0.0.1:{number}",
        "sender_comp_id": "FIRM",
        "probe_seconds": 3600,
    }
    shared |= {"password": "${VENUE_PASS}", "longest_message_bytes": 2000}
    sessions = [
        session(name, target_comp_id=sender, topics=[topic], **shared)
        for name, sender, topic in (("line", "VENUE", "accounts"), ("other", "OTHER", "trades"))
    ]
    gateway = Gateway(forks, tmp_path, *sessions, environment={"VENUE_PASS": PASSWORD}).start()
    await gateway.says("has not connected")
    yield (port := Port(gateway, number))
    assert gateway.fork.running and "Traceback" not in gateway.fork.output(), gateway.fork.output()
    assert PASSWORD not in gateway.fork.output() + str(published.messages)
    for line in port.lines:
        line.close()


async def test_a_stranger_is_told_nothing_and_disturbs_no_session(port, published):
    line = await port.log_on()
    strangers = [
        fix(LOGON, sender="NOBODY"),
        fix(LOGON, version="4.2", sender="OTHER"),
        fix(LOGON + "x", sender="OTHER"),
        fix("35=A|98=0|108=30", sender="OTHER"),
        fix(execution("E9"), sender="OTHER"),
        fix(LOGON + "|141=Y"),  # VENUE is logged on already
        fix(LOGON, sender="OTHER").replace(b"108=30", b"108=31"),
        fix(LOGON + "|58=" + "x" * 9000, sender="OTHER"),
        b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n",
    ]
    for first in strangers:
        (stranger := await port.connect()).write(first)
        await stranger.closed()
        assert stranger.received == []

    line.send(execution("E1"), 2)

    assert await published.refs("E1") == ["E1"]
    assert await port.gateway.metric("refused_connections_total") == len(strangers)
    assert (await port.log_on("OTHER")).received[0]["34"] == "1"


async def test_idle_connections_cannot_keep_the_counterparty_out(port):
    idle = [await port.connect() for _ in range(100)]

    await port.log_on()

    await idle[0].closed()


@pytest.mark.parametrize(
    "spoil", [lambda raw: raw.replace(b"32=2", b"32=9"), lambda raw: raw[:60], lambda raw: raw[20:]]
)
async def test_a_garbled_message_is_ignored_and_asked_for_again_with_no_heartbeat_meanwhile(
    port, published, spoil
):
    line = await port.log_on()

    line.write(spoil(line.message(execution("E1"), 2)))
    line.send(execution("E2", time="11:30:00"), 3, sent="11:30:00")
    line.send("35=0", 4, sent="11:31:00")
    request = await line.gets("2")
    await port.gateway.says("line: its sequence has a gap")
    assert (request["7"], request["16"], published.messages) == ("2", "0", [])

    line.send(execution("E1"), 2, resent="11:31:00")
    line.send(execution("E2", time="11:30:00"), 3, sent="11:30:00", resent="11:31:00")
    await published.clock_is("11:30:58", partitions=2)
    assert [(each["ref"], each["quantity"]) for each in published.of_type("fill")] == [("E1", 2), ("E2", 2)]
    assert not line.of_type("3") and len(line.of_type("2")) == 1


async def test_a_message_that_is_too_long_each_time_is_rejected_and_the_session_goes_on(port, published):
    line, huge = await port.log_on(), execution("E1") + "|58=" + "x" * 50_000

    line.send(huge, 2)
    line.send(execution("E2"), 3)
    for asked in (1, 2):
        await line.gets("2", asked)
        line.send(huge, 2, resent="10:00:01")

    assert await published.refs("E2") == ["E2"]
    assert (await line.gets("3"))["45"] == "2"
    (rejected,), (alert,) = await published.at_least(1, "unmapped"), await published.at_least(1, "alert")
    assert "longer than 2,000 bytes" in rejected["cause"] and "|17=E1|" in rejected["message"]
    assert alert["kind"] == "seq_gap" and "message 2" in alert["detail"]


async def test_a_malformed_field_is_rejected_both_ways_and_takes_its_number(port, published):
    line = await port.log_on()

    line.send(execution("E1") + "|oops", 2)
    line.send(execution("E2"), 3)

    assert await published.refs("E2") == ["E2"]
    assert (await line.gets("3"))["45"] == "2" and not line.of_type("2")
    assert "is not a number, = and a value" in (await published.at_least(1, "unmapped"))[0]["cause"]


async def test_a_possible_duplicate_is_dropped_but_a_low_number_without_that_flag_ends_the_session(
    port, published
):
    line = await port.log_on()

    line.send(execution("E1"), 2)
    line.send(execution("E1"), 2, resent="10:00:05")
    line.send(execution("E2"), 3)
    line.send(execution("E3"), 3)

    assert (await line.gets("5"))["58"] == "MsgSeqNum too low, expected 4 got 3"
    await line.closed()
    assert await published.refs("E2") == ["E1", "E2"]
    assert "|17=E3|" in (await published.at_least(1, "unmapped"))[0]["message"]


async def test_a_reset_with_a_gap_still_open_keeps_what_had_come_beyond_it(port, published):
    line = await port.log_on()
    line.send(execution("E2"), 3)
    await line.gets("2")
    line.close()
    await port.gateway.says("line: not logged on: the connection was closed")

    (await port.connect()).send(LOGON + "|141=Y", 1)

    assert await published.refs("E2") == ["E2"]
    assert "whatever followed message 1" in (await published.at_least(1, "alert"))[0]["detail"]


@pytest.mark.parametrize("header", [{"sender": "OTHER"}, {"version": "4.2"}, {"seq": "x"}])
async def test_a_message_with_a_wrong_header_ends_the_session_and_takes_no_number(port, published, header):
    line = await port.log_on()

    line.write(fix(execution("E9"), **{"seq": 2} | header))
    await line.gets("5")
    await line.closed()
    await port.gateway.says("line: not logged on: a message has")
    (await port.log_on(seq=2)).send(execution("E1"), 3)

    assert await published.refs("E1") == ["E1"]


@pytest.mark.parametrize("body", ["35=2|7=-99999999999999|16=0", "35=4|123=Y", "35=5|354=99|355=x"])
async def test_a_session_message_that_cannot_be_obeyed_is_rejected(port, published, body):
    line = await port.log_on()

    line.send(body, 2)
    line.send(execution("E1"), 3)

    assert await published.refs("E1") == ["E1"] and (await line.gets("3"))["45"] == "2"


async def test_one_wild_number_holds_the_clock_only_until_the_next_logon(port, published):
    line = await port.log_on()
    line.send(execution("E1"), 10**12)
    await line.gets("2")
    line.close()
    await port.gateway.says("line: not logged on: the connection was closed")

    (await port.log_on(seq=2)).send("35=0", 3)

    await published.clock_is("09:59:58", partitions=2)
    assert "|17=E1|" in (await published.at_least(1, "unmapped"))[0]["message"]


async def test_no_run_of_session_messages_makes_the_gateway_fail(port, published):
    random = Random(5)
    bodies = ["35=0|112=a", "35=1|112=b", "35=2|7=2|16=0", "35=3|45=1|58=x", "35=4|123=Y|36={}", "35=4|36={}"]
    bodies += ["35=5|58=x", LOGON, LOGON + "|141=Y", "35=0|95=1|96=a", "35=B|148=x", "35=|58=x"]
    for _ in range(60):
        line, seq = await port.log_on(logon=LOGON + "|141=Y"), 1
        for _ in range(30):
            seq = max(seq + random.choice([1] * 12 + [3, -1]), 1)
            fields = random.choice(bodies).format(seq + random.randint(-1, 3)).split("|")
            at, odd = random.randrange(1, len(fields)), random.choice(["", "0", "-1", "²", "9" * 30, "Y"])
            fields[at] = random.choice([fields[at], f"{fields[at].partition('=')[0]}={odd}"])
            line.write(framed(line.header(fields, seq, is_resent=random.random() < 0.7).encode("latin-1")))
        line.write_eof()
        await line.closed()

    (await port.log_on(logon=LOGON + "|141=Y")).send(execution("E1"), 2)
    assert await published.refs("E1") == ["E1"]


async def test_a_gap_fill_cannot_move_the_sequence_back(port, published):
    line = await port.log_on()

    line.send(execution("E1"), 2)
    line.send("35=4|123=Y|36=1", 3, resent="10:00:00")
    line.send(execution("E2"), 4)

    assert await published.refs("E2") == ["E1", "E2"] and not line.of_type("2")


async def test_a_sequence_reset_that_skips_messages_raises_an_alert(port, published):
    line = await port.log_on()

    line.send("35=4|36=40", 9)
    line.send(execution("E1"), 40)

    assert await published.refs("E1") == ["E1"]
    assert "skipped messages 2 to 39" in (await published.at_least(1, "alert"))[0]["detail"]


async def test_a_session_that_is_up_can_be_reset_by_a_logon(port, published):
    line = await port.log_on()

    line.send(execution("E1"), 2)
    line.send(LOGON + "|141=Y", 1)
    line.send(execution("E2"), 2)

    assert await published.refs("E2") == ["E1", "E2"]
    assert {tag: (await line.gets("A", 2))[tag] for tag in ("34", "141")} == {"34": "1", "141": "Y"}
    assert not published.of_type("alert")


async def test_a_fill_that_crosses_our_logout_is_kept(port, published):
    line = await port.log_on()
    stopping = asyncio.create_task(port.gateway.fork.stop())

    await line.gets("5")
    line.send(execution("E1"), 2)
    line.send("35=5", 3)

    assert await stopping == 0 and await published.refs("E1") == ["E1"]
    port.gateway.start()


async def test_a_logout_beyond_a_gap_is_confirmed_only_once_the_gap_is_filled(port, published):
    line = await port.log_on()

    line.send("35=5", 3)
    await line.gets("2")
    assert not line.of_type("5")
    line.send(execution("E1"), 2, resent="10:00:01")

    await line.gets("5")
    assert await published.refs("E1") == ["E1"]


async def test_new_messages_amid_a_long_resend_bring_no_second_request(port, published):
    line = await port.log_on(seq=300)
    await line.gets("2")

    for step in range(1, 300):
        line.send(execution(f"E{step}"), step, resent="10:00:01")
        line.send(execution(f"E{step + 300}"), step + 300)
        await asyncio.sleep(0)

    assert await published.refs("E599") == [f"E{n}" for n in range(1, 600) if n != 300]
    assert len(line.of_type("2")) == 1


async def test_a_flood_on_one_session_takes_bounded_memory_and_the_other_goes_on(port, published):
    flooding, other = await port.log_on(), await port.log_on("OTHER")
    process = psutil.Process(port.gateway.fork.pid)
    before = process.memory_info().rss
    early = "35=B|58=" + "x" * 1800

    for step in range(40):
        flooding.write(b"".join(flooding.message(early, 10 + 1000 * step + n) for n in range(1000)))
        flooding.write(b"8=FIX.4.4\x019=99999999\x0135=8\x01" + bytes(2 << 20))
        other.send("35=X|268=1|279=0|269=2|55=NF9|270=33180|271=1", 2 + step)
        await flooding.drain()
    await port.gateway.reaches("gap_messages", 40_000)

    assert len(await published.at_least(40, "trade")) == 40
    assert process.memory_info().rss - before < 80e6, "160 MB were sent"
