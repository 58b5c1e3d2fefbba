"""A TCP proxy on loopback that stands for a DNS name: new connections follow it, and old ones stay."""

import asyncio
from contextlib import closing, suppress


class MovingAddress:
    def __init__(self, server):
        self.server = server
        self._writers = []

    async def __aenter__(self):
        self._listener = await asyncio.start_server(self._connect, "127.0.0.1", 0)
        self.url = f"redis://127.0.0.1:{self._listener.sockets[0].getsockname()[1]}/0"
        return self

    async def __aexit__(self, *_):
        self._listener.close()
        for writer in self._writers:
            writer.close()

    async def _connect(self, client_reader, client_writer):
        with suppress(OSError), closing(client_writer):
            reader, writer = await asyncio.open_connection("127.0.0.1", self.server.port)
            self._writers += [writer, client_writer]
            await asyncio.gather(_copy(client_reader, writer), _copy(reader, client_writer))


async def _copy(reader, writer):
    with suppress(OSError), closing(writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
