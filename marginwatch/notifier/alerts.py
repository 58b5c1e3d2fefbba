"""Raises `undelivered` alerts. Each is the same whichever notifier raises it, and however often."""

import asyncio
import logging
from datetime import date

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from marginwatch.notifier.ledger import Undelivered
from marginwatch.notifier.status import Status
from models.events import Alert, MarginCall, event_id
from streams.settings import KafkaSettings

_RETRY_S = 1

_log = logging.getLogger(__name__)


def undelivered_alert(undelivered: Undelivered) -> Alert:
    call = MarginCall.model_validate_json(undelivered.body)
    fate = (
        f"has not reached {undelivered.receiver}" if undelivered.receiver else "has no receiver in the routes"
    )
    return Alert(
        id=event_id(call.trading_day, "alert", "undelivered", call.id, undelivered.receiver),
        trading_day=call.trading_day,
        kind="undelivered",
        subject=call.id,
        detail=f"The call of JPY {call.shortfall:,} on {call.account} of {call.participant}, "
        f"due {call.deadline:%Y-%m-%d %H:%M} JST, {fate}.",
    )


def unreadable_alert(place: str, day: date) -> Alert:
    return Alert(
        id=event_id(day, "alert", "undelivered", place),
        trading_day=day,
        kind="undelivered",
        subject=place,
        detail=f"The record at {place} is not an event that the notifier can read, so nobody was told of it.",
    )


class Alerts:
    def __init__(self, producer: AIOKafkaProducer, kafka: KafkaSettings, status: Status) -> None:
        self._producer = producer
        self._topic = kafka.topic(Alert.topic)
        self._status = status

    async def publish(self, alert: Alert) -> None:
        """Returns once Kafka has it. It is logged first, in case Kafka is the trouble."""
        _log.error(alert.detail, extra={"id": alert.id})
        self._status.alerts.inc()
        while True:
            try:
                await self._producer.send_and_wait(self._topic, alert.to_json(), alert.key.encode())
                return
            except KafkaError as error:
                self._status.server_failed("Kafka", error)
                await asyncio.sleep(_RETRY_S)
