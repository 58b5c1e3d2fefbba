"""Turns a log's FIX messages into lines for `feed` and `replay`, as the gateway would have."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from handlers.intake.days import OpenDays
from marginwatch.files.faults import quoted
from marginwatch.gateway.drafts import Quoted
from marginwatch.gateway.fix.config import BEGIN_STRINGS, FixConfig, SessionSettings, parties_of
from marginwatch.gateway.fix.entries import INCREMENT, SNAPSHOT
from marginwatch.gateway.fix.log_files import Damaged
from marginwatch.gateway.fix.message import HEARTBEAT, LOGON, LOGOUT, SESSION_TYPES, TEST_REQUEST, FixMessage
from marginwatch.gateway.fix.ordering import Ordering, is_gap_fill, is_reset, new_seq_no
from marginwatch.gateway.fix.reports import EXECUTION_REPORT, TRADE_CAPTURE_REPORT
from marginwatch.gateway.fix.translator import Translator
from marginwatch.gateway.listing import Listing, listings_of
from marginwatch.gateway.mapping import Mapping
from marginwatch.gateway.outbox import Outbox, rejection
from marginwatch.gateway.state import State
from marginwatch.gateway.watermark import Watermark
from models.errors import InputError
from models.japan_time import NEVER_US, SECOND_US, from_us
from models.messages import Heartbeat

# When it was sent, and a line of JSON.
TimedLine = tuple[int, bytes]

_BUSINESS = frozenset((EXECUTION_REPORT, TRADE_CAPTURE_REPORT, SNAPSHOT, INCREMENT))
_RESEND_BEGINS_WITHIN_US = 10 * SECOND_US  # (A) after that, a hole in a log is taken to be for good
_MOST_SESSIONS = 200
_MOST_UNSAVED = 50_000
_FIRST_AFTER_A_LOGON = 2


class _Direction:
    """What one party sent to another."""

    def __init__(self, settings: SessionSettings, listings: list[Listing], watermark: Watermark) -> None:
        self.name, self.state, mapping = settings.name, State(), Mapping(settings)
        mapping.refresh(listings)
        self.outbox = Outbox(settings, mapping, self.state)
        self.translator = Translator(settings, self.outbox, self.state, watermark)
        self.ordering = Ordering(0)
        self.tells_time = False  # the firm's own heartbeats go on while the line is dead
        self.stalled_since_us = 0
        self._holes: list[tuple[str, str]] = []  # the first one's place and numbers, if there is any
        self._missing = 0

    def take(self, message: FixMessage, now_us: int) -> None:
        self.tells_time |= message.type in _BUSINESS
        seq, before = message.seq or self.ordering.expected or 1, self.ordering.expected
        if not before or (message.type == LOGON and (is_reset(message) or seq < before)):
            self.give_up_on_holes(is_all=True)
            self.ordering = Ordering(seq)
            self.translator.note_new_sequence()
            if seq > _FIRST_AFTER_A_LOGON:
                self.translator.note_loss()
        if (skipped_to := new_seq_no(message)) and not is_gap_fill(message):
            self._note_hole(message, skipped_to)
        elif seq > self.ordering.expected:
            self.ordering.keep(seq, message)
        elif seq == self.ordering.expected or not message.is_poss_dup:
            self._take_in_turn(message)
        self._take_due()
        if self.ordering.is_full:
            self.give_up_on_holes(is_all=False)
        if self.ordering.expected != before or not self.stalled_since_us:
            self.stalled_since_us = now_us
        if not self.ordering.missing:
            self.stalled_since_us = 0

    def give_up_on_holes(self, *, is_all: bool) -> None:
        while (first := self.ordering.first_early) is not None:
            self._missing += first - self.ordering.expected
            self.translator.note_loss()
            began, self.ordering.expected = self.ordering.expected, first
            for early in self.ordering.due():
                self._holes = self._holes or [(early.place, f"{began} to {first - 1}")]
                self._take_early(early)
            if not is_all:
                break

    def finish(self) -> None:
        self.give_up_on_holes(is_all=True)
        self.translator.finish()
        for place, numbers in self._holes if self.tells_time else ():
            cause = f"{self._missing:,} of {self.name}'s messages are not in the log; the first are {numbers}"
            self.outbox.reject(Quoted("", place), cause)

    def _note_hole(self, reset: FixMessage, skipped_to: int) -> None:
        first = self.ordering.expected
        if skipped_to > first + (reset.seq == first):
            self._missing += skipped_to - first
            self._holes = self._holes or [(reset.place, f"{first} to {skipped_to - 1}")]
            self.translator.note_loss()
        self.ordering.expected = max(first, skipped_to)

    def _take_due(self) -> None:
        for early in self.ordering.due():
            self._take_early(early)

    def _take_early(self, early: FixMessage) -> None:
        if early.seq == self.ordering.expected or early.type not in SESSION_TYPES:
            self._take_in_turn(early)

    def _take_in_turn(self, message: FixMessage) -> None:
        ordering = self.ordering
        ordering.expected += message.seq in (None, ordering.expected)
        if is_gap_fill(message):
            ordering.expected = max(ordering.expected, new_seq_no(message) or 0)
            self.translator.note_gap_fill()
        elif message.type not in SESSION_TYPES:
            self.translator.take(message)
        elif message.type in (HEARTBEAT, TEST_REQUEST, LOGOUT) and self.tells_time:
            self.translator.note_quiet(message)


class LogTranslator:
    """With no configuration, every session in the log is read with the default settings."""

    def __init__(self, config: FixConfig | None, days: OpenDays) -> None:
        if not days.days:
            raise InputError(
                "a FIX log is mapped by the open day's names, so run `marginwatch open-day` first"
            )
        self._days, self._listings = days, listings_of(days)
        self._configured = {parties_of(each): each for each in config.sessions} if config else None
        sessions = config.sessions if config else [_by_default("")]
        self._watermark = Watermark(max(each.lateness_seconds for each in sessions))
        self._watermark.follow(days)
        self._directions: dict[tuple[str, ...], _Direction | None] = {}
        self._now_us = 0
        self.messages = 0

    def translate(self, found: Iterable[FixMessage | Damaged]) -> Iterator[TimedLine]:
        for each in found:
            self.messages += 1
            if isinstance(each, Damaged):
                yield self._now_us, rejection(each, each.cause)
                continue
            with suppress(InputError):
                # One wrong stamp must not hold this log back behind another, so it may go back too.
                self._now_us = each.sent_us
            try:
                direction = self._direction_of(each)
            except InputError as error:
                yield self._now_us, rejection(each, str(error))
                continue
            if direction:
                direction.take(each, self._now_us)
                yield from self._gathered()

    def finish(self) -> Iterator[TimedLine]:
        for direction in filter(None, self._directions.values()):
            direction.finish()
        yield from self._gathered()
        for direction in filter(None, self._directions.values()):
            direction.state.close()

    def _gathered(self) -> Iterator[TimedLine]:
        has_gap = False
        for direction in filter(None, self._directions.values()):
            if (
                direction.stalled_since_us
                and self._now_us - direction.stalled_since_us > _RESEND_BEGINS_WITHIN_US
            ):
                direction.give_up_on_holes(is_all=True)
                direction.stalled_since_us = 0
            has_gap |= direction.tells_time and bool(direction.ordering.missing)
            if direction.outbox.lines:
                yield from ((self._now_us, line) for _, _, line in direction.outbox.take())
                if direction.state.unsaved > _MOST_UNSAVED:
                    direction.state.save()
        if not has_gap and (time_us := self._watermark.next_heartbeat_us(self._days, NEVER_US)):
            self._watermark.announced_us = time_us
            yield self._now_us, Heartbeat(type="heartbeat", time=from_us(time_us)).model_dump_json().encode()

    def _direction_of(self, message: FixMessage) -> _Direction | None:
        """None for what the firm itself sent."""
        version, sender, target = parties = message.parties
        if parties in self._directions:
            return self._directions[parties]
        if len(self._directions) >= _MOST_SESSIONS:
            raise InputError(f"the log has more than {_MOST_SESSIONS} pairs of CompIDs")
        settings = _by_default(sender) if self._configured is None else self._configured.get(parties)
        self._directions[parties] = (
            _Direction(settings, self._listings, self._watermark) if settings else None
        )
        if self._configured and not settings and (version, target, sender) not in self._configured:
            named = " ".join(map(quoted, parties))
            raise InputError(f"no session in the configuration has {named}, so none of its messages is read")
        return self._directions[parties]


def _by_default(sender: str) -> SessionSettings:
    name = re.sub(r"[^A-Za-z0-9]+", "-", f"fix-{sender}")[:64]
    topics = ["trades", "quotes", "index-ticks", "accounts"]
    given = {"name": name, "topics": topics, "sender_comp_id": "-", "target_comp_id": "-"}
    return SessionSettings.model_validate(given | {"version": next(iter(BEGIN_STRINGS))})
