"""Server-sent events: decisions as they are made, and a beat that says what else has changed."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query
from fastapi.responses import StreamingResponse
from redis import RedisError

from marginwatch.dashboard.store.redis_store import STREAM_START
from marginwatch.dashboard.web.access import Reader, reader
from marginwatch.dashboard.web.services import Served, Services

_POSITION = "[0-9]{1,18}-[0-9]{1,18}"
_BEAT_EVERY_S = 2
_RECONNECT_MS = 1000

router = APIRouter(tags=["events"])


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/api/events", response_class=_EventStream, status_code=200, summary="Follow decisions")
async def follow_events(
    services: Served,
    asker: Annotated[Reader, Depends(reader)],
    after: Annotated[
        str, Query(pattern=f"^({_POSITION}|now)$", description="An SSE id, or now.")
    ] = STREAM_START,
    last_event_id: Annotated[str | None, Header(pattern=f"^{_POSITION}$")] = None,
    beats: Annotated[bool, Query(description="Add `beat` events, which say which tables changed.")] = False,
) -> StreamingResponse:
    """Each message's data is one event: a call or its status or withdrawal, a trigger, an emergency check,
    a parameter change, a warning, an alert, an operator's command or a day's opening. The stream starts with
    those kept. Delivery is at least once: drop repeats by the event's own `id`.
    """
    position = last_event_id or after
    if position == "now":
        position = await services.store.last_announced()
    return _EventStream(_messages(services, asker, position, beats), headers={"X-Accel-Buffering": "no"})


async def _messages(services: Services, asker: Reader, position: str, beats: bool) -> AsyncIterator[str]:
    pulse = services.pulse
    yield f"retry: {_RECONNECT_MS}\nid: {position}\n\n"
    sent_up_to = None
    while asker.may_read() and not pulse.closing:
        newest, beat = pulse.last_announced, pulse.beat
        try:
            while sent_up_to != newest and (announced := await services.store.announced_after(position)):
                yield "".join(_message(place, text) for place, text in announced)
                position = announced[-1][0]
            sent_up_to = newest
        except RedisError:
            await asyncio.sleep(_BEAT_EVERY_S)
        yield f"event: beat\ndata: {beat.model_dump_json()}\n\n" if beats else ": still here\n\n"
        if (pulse.last_announced, pulse.beat) == (newest, beat):
            await pulse.wait(_BEAT_EVERY_S)


def _message(place: str, text: str) -> str:
    # JSON can hold a line break only as white space, where it would end the message early.
    one_line = text.replace("\r", " ").replace("\n", " ")
    return f"id: {place}\ndata: {one_line}\n\n"
