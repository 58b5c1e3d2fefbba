"""QuickFIX/J 2.3.1 on loopback, as the other end of a session."""

import subprocess
import threading
from itertools import count
from pathlib import Path

from marginwatch.stack import StackUnavailable, free_port
from marginwatch.stack.java import find_java
from marginwatch.stack.peer_jars import peer_jars
from tests.gateway.wire import BEGIN_STRINGS, fields_of, fix, utc
from tests.support.waiting import eventually

ARTIFACTS = ("org.quickfixj:quickfixj-core:2.3.1", "org.slf4j:slf4j-nop:1.7.30")


class QuickFixJ:
    """One Java process for any number of sessions. It ends when its standard input does."""

    def __init__(self):
        java = find_java()
        if not java.resolve().with_name("javac").exists():
            raise StackUnavailable(f"the counterparty must be compiled, and {java} is no JDK")
        jars = peer_jars("quickfixj-2.3.1", ARTIFACTS)
        options = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Djava.net.preferIPv4Stack=true"]
        self._process = subprocess.Popen(
            [java, *options, "-cp", f"{jars}/*", Path(__file__).with_name("Counterparty.java")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="latin-1",
        )
        self._sessions, self._numbers = {}, count(1)
        threading.Thread(target=self._listen, daemon=True).start()

    def session(self, folder, version, role, **settings):
        name = f"VENUE{next(self._numbers)}"
        self._sessions[name] = Counterparty(self, name, folder, version, role, settings)
        return self._sessions[name]

    def write(self, line):
        self._process.stdin.write(line + "\n")
        self._process.stdin.flush()

    def stop(self):
        self._process.kill()
        self._process.wait()

    def _listen(self):
        for line in self._process.stdout:
            name, kind, text = line.rstrip("\n").split(" ", 2)
            self._sessions[name].note(kind, text)


class Counterparty:
    def __init__(self, process, name, folder, version, role, settings):
        self._process, self.name, self.version, self.role = process, name, version, role
        self.port, self.folder = free_port(), folder / name
        self.received, self.sent, self.failures = [], [], []
        self.logons, self.is_up, self._unanswered = 0, False, []
        self._settings = settings

    async def open(self, clock="09:00:00", password=None):
        self.folder.mkdir()
        where = (
            {"SocketAcceptAddress": "127.0.0.1", "SocketAcceptPort": self.port}
            if self.role == "acceptor"
            else {"SocketConnectHost": "127.0.0.1", "SocketConnectPort": self.port, "ReconnectInterval": 1}
        )
        settings = {
            "ConnectionType": self.role,
            "NonStopSession": "Y",
            "HeartBtInt": 30,
            **where,
            "FileLogPath": self.folder,
            "FileIncludeTimeStampForMessages": "Y",
            "FileLogHeartbeats": "Y",
            **({"DefaultApplVerID": "FIX.5.0SP2"} if self.version == "5.0SP2" else {}),
            **self._settings,
        }
        lines = ["[DEFAULT]", *(f"{key}={value}" for key, value in settings.items()), "[SESSION]"]
        lines += [
            f"BeginString={BEGIN_STRINGS[self.version]}",
            f"SenderCompID={self.name}",
            "TargetCompID=FIRM",
        ]
        (self.folder / "session.cfg").write_text("\n".join(lines) + "\n")
        await self.set_clock(clock)
        if password:
            await self.do("password", password)
        await self.do("open", self.folder / "session.cfg")
        return self

    @property
    def settings(self):
        """The gateway's, for the other end."""
        way = "connect" if self.role == "acceptor" else "listen"
        parties = {"sender_comp_id": "FIRM", "target_comp_id": self.name}
        return {"version": self.version, way: f"127.0.0.1:{self.port}", **parties}

    @property
    def log(self):
        """As QuickFIX/J has written it."""
        (path,) = self.folder.glob("*.messages.log")
        return path

    def of_type(self, kind):
        return [message for message in self.received if message["35"] == kind]

    async def do(self, verb, argument="-"):
        self._tell(verb, argument)
        await self.done()

    async def set_clock(self, time):
        await self.do("clock", utc(time))

    async def send(self, *bodies, sent="10:00:00"):
        for body in bodies:
            self.post(body, sent)
        await self.done()

    def post(self, body, sent):
        self._tell("send", fix(body, sent=sent, version=self.version, sender=self.name).decode("latin-1"))

    async def done(self):
        await eventually(lambda: not self._unanswered)
        assert not self.failures, self.failures[:3]

    async def up(self, logons=1):
        await eventually(lambda: self.logons >= logons and self.is_up)

    def note(self, kind, text):
        if kind in ("done", "failed"):
            self.failures += [text] * (kind == "failed")
            self._unanswered.pop()
        elif kind in ("logon", "logout"):
            self.is_up = kind == "logon"
            self.logons += self.is_up
        else:
            (self.received if kind == "in" else self.sent).append(fields_of(text) | {"text": text})

    def _tell(self, verb, argument):
        self._unanswered.append(verb)
        self._process.write(f"{self.name} {verb} {argument}")
