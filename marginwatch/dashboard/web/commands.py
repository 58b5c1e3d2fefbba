"""Operators' commands. The server, not the sender, says who gave one and when."""

import functools
import json
import logging
import operator
from datetime import datetime
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Body, Depends
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, create_model

from marginwatch.dashboard.tokens import Holder
from marginwatch.dashboard.web import access
from marginwatch.dashboard.web.services import Served
from models.commands import Command
from models.japan_time import JST
from models.parsing import parse_message
from streams.commands import send_command

_log = logging.getLogger(__name__)
_STAMPED = ("who", "time")

router = APIRouter(tags=["commands"])


def _without_stamps(command: type[BaseModel]) -> type[BaseModel]:
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in command.model_fields.items()
        if name not in _STAMPED
    }
    config = ConfigDict(extra="forbid")
    return create_model(f"{command.__name__}Order", __config__=config, __doc__=command.__doc__, **fields)


Order: Any = functools.reduce(operator.or_, map(_without_stamps, get_args(Command)))
_ORDER: TypeAdapter[BaseModel] = TypeAdapter(Annotated[Order, Field(discriminator="type")])


def _read_as_json(body: object) -> BaseModel:
    """FastAPI validates Python objects, among which a strict time cannot be text."""
    return _ORDER.validate_json(json.dumps(body, default=repr))


@router.post("/api/commands", status_code=202, summary="Send an operator's command")
async def send(
    services: Served,
    holder: Annotated[Holder, Depends(access.operator)],
    order: Annotated[Order, Body(), BeforeValidator(_read_as_json)],
) -> Command:
    """Answers once Kafka has the command. It is listed in `/api/commands` when it has been applied."""
    stamps = {"who": holder.name, "time": datetime.now(JST).isoformat()}
    command: Any = parse_message(json.dumps(order.model_dump(mode="json") | stamps).encode())
    await send_command(services.settings.kafka, command)
    _log.info("%s sent %s", holder.name, command.type)
    sent: Command = command
    return sent
