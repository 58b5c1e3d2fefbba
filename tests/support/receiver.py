"""A webhook receiver as a participant should write one: it checks the signature and drops repeated ids."""

import base64
import json
import secrets
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

from marginwatch.stack import free_port


@dataclass(frozen=True)
class Request:
    id: str
    headers: dict
    body: bytes
    at_s: float


class LocalReceiver:
    """Serves from threads, inside `with`.

    `acted` maps each id to its event, in order of arrival; `requests` has every try, repeats included;
    `conflicts` has ids that came with two contents. Set `answer(request)` to return a status, or a status
    and headers: anything but 2xx is not acted on. `after_acting(request)` runs before the answer leaves.
    """

    def __init__(self, *, signed=True):
        self.secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode() if signed else None
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/hooks/{secrets.token_hex(8)}"
        self.acted = {}
        self.requests = []
        self.conflicts = []
        self.answer = lambda request: 204
        self.after_acting = lambda request: None
        self._lock = threading.Lock()

    def tries(self, event_id):
        return [request for request in self.requests if request.id == event_id]

    def __enter__(self):
        self._server = _Server(("127.0.0.1", self.port), _Handler)
        self._server.receive = self._receive
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _receive(self, headers, body):
        request = Request(headers.get("webhook-id"), headers, body, time.monotonic())
        self.requests.append(request)
        try:
            event = Webhook(self.secret).verify(body, headers) if self.secret else json.loads(body)
        except WebhookVerificationError:
            return 401, {}
        answer = self.answer(request)
        status, extra_headers = answer if isinstance(answer, tuple) else (answer, {})
        if 200 <= status < 300:
            with self._lock:
                if self.acted.setdefault(request.id, event) != event:
                    self.conflicts.append(request.id)
            self.after_acting(request)
        return status, extra_headers


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status, headers = self.server.receive(
            {name.lower(): text for name, text in self.headers.items()}, body
        )
        try:
            self.send_response(status)
            for name, value in (headers | {"Content-Length": "0"}).items():
                self.send_header(name, value)
            self.end_headers()
        except ConnectionError:
            pass  # the sender was killed, or gave up

    def log_message(self, *_):
        pass
