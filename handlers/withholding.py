"""Details are made after their frame is done, so a fault in them is narrowed here, with no state to mend."""

from collections.abc import Callable, Container, Iterable, Iterator
from datetime import date
from itertools import islice

from handlers.aside import alert_of
from handlers.faults import PASSING, Fault
from models.events import Event

Events = Callable[[], Iterable[Event]]
_Parts = Callable[[], Iterable[tuple[str, Events]]]
_EVERYONE = "all"


def withholding(
    day: date, what: str, revision: int, whole: Events, parts: _Parts | None = None
) -> Iterator[Event]:
    """Gives `whole`. Should that fail, it gives the rest part by part, with an alert for each that fails."""
    given = 0
    try:
        for event in whole():
            yield event
            given += 1
    except PASSING:
        raise
    except Exception:
        sent = {event.id for event in islice(whole(), given)}
        for name, part in parts() if parts else [(_EVERYONE, whole)]:
            yield from _rest(day, what, revision, name, part, sent)


def _rest(
    day: date, what: str, revision: int, name: str, part: Events, sent: Container[str]
) -> Iterator[Event]:
    try:
        yield from (event for event in part() if event.id not in sent)
    except PASSING:
        raise
    except Exception as error:
        detail = (
            f"its {what} could not all be made: {Fault(error)}. No call depends on them. "
            "Once the cause is mended, a rerun publishes a run's events again"
        )
        yield alert_of(day, "set_aside", name, detail, revision=revision)
