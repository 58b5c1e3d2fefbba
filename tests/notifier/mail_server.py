"""An SMTP server on loopback."""

from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from marginwatch.notifier.receivers import Readable, Receiver
from marginwatch.stack import free_port
from tests.support.waiting import PATIENCE_S


class MailServer:
    """Serves inside `with`. It refuses the addresses in `unknown`."""

    def __init__(self):
        self.port = free_port()
        self.unknown = set()
        self.taken = []  # (recipients, message)

    def route(self, recipients, name="mail"):
        return Receiver(
            name, Readable(f"mailto://127.0.0.1:{self.port}?from=margin@example.com&{recipients}")
        )

    def ids_for(self, address):
        """The reference that ends each message, in order of arrival."""
        return [mail.get_content().split()[-1] for recipients, mail in self.taken if address in recipients]

    def __enter__(self):
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=PATIENCE_S)
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.taken.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"
