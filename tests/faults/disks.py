"""A server's disk, which can be made full."""

import asyncio
import resource
import shutil
import subprocess
from contextlib import asynccontextmanager, suppress

from marginwatch.stack.child import Child
from tests.support.waiting import until

TMPFS, FILE_SIZE_LIMIT = "a tmpfs that is filled", "RLIMIT_FSIZE, since no tmpfs could be mounted"

# As a `Child` it gets SIGTERM however the suite ends, so no mount is left behind.
_KEEP_MOUNTED = """
mount -t tmpfs -o "size=$2" marginwatch-faults "$1" || exit
trap 'kill $!; umount -l "$1"; exit' TERM
sleep 1000000 &
echo is mounted
wait
"""
_SIZE, _LAST_ROOM = 1 << 30, 16 << 20
_BLOCK = bytes(1 << 20)


class Disk:
    """Inside `with`, the server's folder is a tmpfs if this user may mount one. Its log stays outside."""

    def __init__(self, server):
        self.server = server

    def __enter__(self):
        folder = self.server.folder
        folder.mkdir(parents=True)
        self._mount = Child(
            ["/bin/sh", "-c", _KEEP_MOUNTED, "mount", folder, str(_SIZE)], folder.with_suffix(".mount")
        )
        until(lambda: "is mounted" in self._mount.output() or not self._mount.running)
        self.kind = TMPFS if self._mount.running else FILE_SIZE_LIMIT
        self.server.log.symlink_to(folder.with_suffix(".log"))
        return self

    def __exit__(self, *_):
        self.server.kill()
        self._mount.stop()

    def full(self):
        return self._filled() if self.kind == TMPFS else self._limited()

    @asynccontextmanager
    async def _filled(self):
        filler = self.server.folder / "filler"

        def fill():
            with suppress(OSError), filler.open("ab", buffering=0) as file:
                while shutil.disk_usage(filler).free:
                    file.write(_BLOCK)

        async def keep_full():
            while True:  # the server may delete files of its own
                await asyncio.sleep(0.1)
                fill()

        self._resize(shutil.disk_usage(self.server.folder).used + _LAST_ROOM)  # so that filling is quick
        await asyncio.to_thread(fill)
        keeping = asyncio.create_task(keep_full())
        try:
            yield
        finally:
            keeping.cancel()
            filler.unlink()
            self._resize(_SIZE)

    def _resize(self, size):
        subprocess.run(["mount", "-o", f"remount,size={size}", self.server.folder], check=True)

    @asynccontextmanager
    async def _limited(self):
        """Every write to a file fails, though with EFBIG for ENOSPC."""
        pid = self.server.pid
        usual = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        try:
            yield
        finally:
            if self.server.pid == pid:
                resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)
