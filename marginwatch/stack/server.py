"""What the two servers share: starting, stopping and being killed."""

import re
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar, Self

from marginwatch.stack.child import Child
from marginwatch.stack.ports import free_port, require_free
from models.errors import ServiceError

START_TIMEOUT_S = 180
_POLL_S = 0.05
_FAULT = re.compile(r"^.*(?:Exception|Error|ERROR|FATAL|Can't|Failed|Bad).*$", re.MULTILINE)


class Server(ABC):
    """Keeps its data in `folder` and its port across restarts. Every method blocks until it is done."""

    name: ClassVar[str]
    ready_text: ClassVar[str]

    def __init__(self, folder: Path, port: int | None = None) -> None:
        self.folder = folder.absolute()
        self.log = self.folder / "server.log"
        self.port = port or free_port()
        self._child: Child | None = None

    @abstractmethod
    def _command(self) -> list[str | Path]:
        """Prepares the folder, and says what to run."""

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.running

    @property
    def pid(self) -> int | None:
        return self._child.pid if self._child and self.running else None

    def start(self) -> None:
        if self.running:
            return
        require_free(self.port, self.name)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._child = Child(self._command(), self.log)
        try:
            self._await_ready(self._child)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        if self._child:
            self._child.stop()

    def kill(self) -> None:
        """kill -9."""
        if self._child:
            self._child.kill()

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _write_private(self, name: str, text: str) -> Path:
        """Settings may hold a password, so only the owner can read them."""
        path = self.folder / name
        path.touch(mode=0o600)
        path.write_text(text, encoding="utf-8")
        return path

    def _await_ready(self, child: Child) -> None:
        give_up = time.monotonic() + START_TIMEOUT_S
        while self.ready_text not in child.output():
            if not child.running:
                raise self._failure(child)
            if time.monotonic() > give_up:
                raise ServiceError(f"{self.name} was not ready after {START_TIMEOUT_S} s; see {self.log}")
            time.sleep(_POLL_S)

    def _failure(self, child: Child) -> ServiceError:
        output = child.output()
        lines = _FAULT.findall(output) or output.strip().splitlines() or ["it wrote nothing"]
        return ServiceError(f"{self.name} did not start: {lines[-1].strip()[:300]}; see {self.log}")
