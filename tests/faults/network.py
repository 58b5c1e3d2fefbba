"""TCP relays on loopback, which can cut one process off from a port that others still reach."""

import asyncio
import socket
import struct
import threading
from contextlib import contextmanager, suppress

import psutil

from marginwatch.stack.ports import LOOPBACK, free_port
from tests.support.forks import CONTEXT

DROPPED, RESET = "dropped", "reset"
_BETWEEN_LOOKS_S = 0.25


class Network:
    """The relays have a process of their own, so that nothing which the suite computes holds up traffic."""

    def __enter__(self):
        self._pipe, theirs = CONTEXT.Pipe()
        self._process = CONTEXT.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()
        self._cuts = []
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def relay(self, target):
        """A new port that leads to the port `target`."""
        self.point(port := free_port(), target)
        return port

    def point(self, port, target):
        """As when a name moves to another host, connections that are open stay where they are."""
        self._ask("point", port, target)

    @contextmanager
    def cut(self, links, how):
        """Each link is a process id and a relay's port.

        Traffic that is `DROPPED` goes unanswered, and arrives late if the cut ends, as TCP would resend it.
        """
        self._cuts.append(cut := dict.fromkeys(links, how))
        self._tell_cuts()
        try:
            yield
        finally:
            self._cuts.remove(cut)
            if self._process.is_alive():
                self._tell_cuts()

    def _tell_cuts(self):
        self._ask("cut", {link: how for cut in self._cuts for link, how in cut.items()})

    def _ask(self, *order):
        self._pipe.send(order)
        self._pipe.recv()


def _serve(pipe):
    loop, relays = asyncio.new_event_loop(), _Relays()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    with suppress(EOFError, KeyboardInterrupt):
        while True:
            name, *arguments = pipe.recv()
            pipe.send(asyncio.run_coroutine_threadsafe(getattr(relays, name)(*arguments), loop).result())


class _Relays:
    def __init__(self):
        self.connections = set()
        self._targets, self._cuts, self._newcomers = {}, {}, []
        self._judging, self._admitting = asyncio.Lock(), None

    async def point(self, port, target):
        if port not in self._targets:
            await asyncio.get_running_loop().create_server(lambda: _Caller(self, port), LOOPBACK, port)
        self._targets[port] = target

    async def cut(self, cuts):
        async with self._judging:
            self._cuts = cuts
            await self._judge(list(self.connections))

    def admit(self, caller):
        self.connections.add(caller)
        caller.target = self._targets[caller.port]
        if not any(port == caller.port for _, port in self._cuts):
            caller.carry_on()
            return
        self._newcomers.append(caller)
        if not self._admitting or self._admitting.done():
            self._admitting = asyncio.create_task(self._judge_newcomers())

    async def _judge_newcomers(self):
        """Several at a time: finding out who calls is slow, and whoever is reset calls again at once."""
        while self._newcomers:
            async with self._judging:
                newcomers, self._newcomers = self._newcomers, []
                await self._judge(newcomers)
            await asyncio.sleep(_BETWEEN_LOOKS_S)

    async def _judge(self, callers):
        ports = {caller.port for caller in callers}
        owners = await asyncio.to_thread(_owners, {pid for pid, port in self._cuts if port in ports})
        for caller in callers:
            how = self._cuts.get((owners.get((caller.from_port, caller.port)), caller.port))
            {None: caller.carry_on, DROPPED: caller.hold, RESET: caller.reset}[how]()


def _owners(pids):
    """Which of these processes has each connection, by its two ports."""
    owners = {}
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            ends = psutil.Process(pid).net_connections("tcp")
            owners |= {(each.laddr.port, each.raddr.port): pid for each in ends if each.raddr}
    return owners


class _End(asyncio.Protocol):
    """Passes what it reads to `other`. Kafka's and Redis's clients await answers, so buffers stay small."""

    transport = other = None

    def connection_made(self, transport):
        self.transport = transport
        transport.pause_reading()

    def data_received(self, data):
        self.other.transport.write(data)

    def connection_lost(self, _error):
        if self.other:
            self.other.transport.close()


class _Caller(_End):
    def __init__(self, relays, port):
        self.port, self._relays = port, relays
        self._is_held, self._connecting = True, None

    def connection_made(self, transport):
        super().connection_made(transport)
        self.from_port = (transport.get_extra_info("peername") or (None, None))[1]
        self._relays.admit(self)

    def connection_lost(self, error):
        super().connection_lost(error)
        self._relays.connections.discard(self)

    def carry_on(self):
        self._is_held = False
        if self.other:
            self.transport.resume_reading()
            self.other.transport.resume_reading()
        elif not self._connecting:
            self._connecting = asyncio.create_task(self._connect())

    def hold(self):
        self._is_held = True
        for end in filter(None, (self, self.other)):
            end.transport.pause_reading()

    def reset(self):
        for end in filter(None, (self, self.other)):
            with suppress(OSError):
                at_once = struct.pack("ii", 1, 0)
                end.transport.get_extra_info("socket").setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, at_once
                )
            end.transport.abort()

    async def _connect(self):
        try:
            _, self.other = await asyncio.get_running_loop().create_connection(_End, LOOPBACK, self.target)
        except OSError:
            self.reset()
            return
        self.other.other = self
        if self.transport.is_closing():
            self.other.transport.close()
        elif not self._is_held:
            self.carry_on()
