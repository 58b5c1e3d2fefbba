"""Works through one receiver's queue. Each receiver has its own, so none waits for another."""

import asyncio
import logging
from contextlib import aclosing, suppress
from functools import partial

from redis.exceptions import RedisError

from marginwatch.notifier.delivery import Channel, Failure
from marginwatch.notifier.ledger import Claim, Ledger
from marginwatch.notifier.notices import Notice, parse_notice
from marginwatch.notifier.readable_channel import ReadableChannel
from marginwatch.notifier.receivers import Receiver, Webhook
from marginwatch.notifier.status import Status
from marginwatch.notifier.timing import Timing
from marginwatch.notifier.webhook_channel import WebhookChannel

_READABLE_TIMEOUTS = 3  # mail takes several exchanges, and Apprise spaces its messages out
_LEASE_TIMEOUTS = 1.5  # a lease outlasts the try and the writing of its outcome

_log = logging.getLogger(__name__)


class Sender:
    def __init__(self, receiver: Receiver, ledger: Ledger, timing: Timing, status: Status) -> None:
        self._receiver = receiver
        self._ledger = ledger
        self._timing = timing
        self._status = status
        self._wanted = asyncio.Event()
        self._failed_rounds = 0

    def wake(self) -> None:
        self._wanted.set()

    async def run(self, stop: asyncio.Event) -> None:
        """After `stop`, finishes the tries in hand and records them."""
        async with aclosing(self._open_channel()) as channel:
            while not stop.is_set():
                self._wanted.clear()
                if claims := await self._claim(channel):
                    failures = await asyncio.gather(*(self._try(channel, each) for each in claims))
                    down = all(failure and failure.unavailable for failure in failures)
                    self._failed_rounds = self._failed_rounds + 1 if down else 0
                else:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._wanted.wait(), self._timing.poll_s)

    async def _claim(self, channel: Channel) -> list[Claim]:
        """Nothing while Redis is away, so that a stop need not wait for it."""
        lease_s = channel.timeout_s * _LEASE_TIMEOUTS
        try:
            return await self._ledger.claim(self._receiver.name, channel.at_once, lease_s)
        except (RedisError, OSError) as error:
            self._status.server_failed("Redis", error)
            return []

    def _open_channel(self) -> Channel:
        destination = self._receiver.destination
        if isinstance(destination, Webhook):
            return WebhookChannel(destination, self._timing.timeout_s)
        return ReadableChannel(destination, self._timing.timeout_s * _READABLE_TIMEOUTS)

    async def _try(self, channel: Channel, claim: Claim) -> Failure | None:
        notice = parse_notice(claim.body)
        assert notice, "only notices are queued"
        name, failure = self._receiver.name, None
        fields = {"receiver": name, "id": notice.id, "attempt": claim.attempt}
        # Asked again, since the name may have gone to another participant while this was waiting.
        if not self._receiver.wants(notice):
            outcome = "cancelled"
            await self._status.despite_outage(
                partial(self._ledger.cancel, name, notice.id, "not routed here")
            )
            _log.warning("cancelled: the routes have changed", extra=fields)
        elif failure := await self._send(channel, notice, claim.body):
            outcome = "failed"
            await self._record_failure(notice, claim.attempt, failure)
            _log.warning("not delivered; will retry", extra=fields | {"cause": failure.cause})
        else:
            outcome = "delivered"
            await self._status.despite_outage(partial(self._ledger.record_delivered, name, notice.id))
            _log.info("delivered", extra=fields)
        self._status.attempts.labels(name, outcome).inc()
        return failure

    async def _send(self, channel: Channel, notice: Notice, body: bytes) -> Failure | None:
        with self._status.send_seconds.labels(self._receiver.name).time():
            try:
                return await channel.send(notice, body)
            except Exception as error:  # one message that cannot be sent must not end all deliveries
                _log.exception("a message could not be sent", extra={"id": notice.id})
                return Failure(type(error).__name__)

    async def _record_failure(self, notice: Notice, attempt: int, failure: Failure) -> None:
        pause_s = min(failure.retry_after_s, self._timing.longest_retry_after_s)
        if failure.unavailable:
            pause_s = max(pause_s, self._timing.backoff_s(self._failed_rounds + 1))
        retry_s = self._timing.backoff_s(attempt)
        await self._status.despite_outage(
            partial(
                self._ledger.record_failed, self._receiver.name, notice.id, failure.cause, retry_s, pause_s
            )
        )
