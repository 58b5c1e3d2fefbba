"""Keeps the books, and gives a quote whenever the top of one is touched."""

from marginwatch.files.faults import quoted
from marginwatch.gateway.drafts import Draft
from marginwatch.gateway.fix import book, tags
from marginwatch.gateway.fix.entries import BID, EMPTY_BOOK, entry_time_us
from marginwatch.gateway.fix.message import Fields, FixMessage, whole_number
from marginwatch.gateway.fix.tapes import in_order_ns
from marginwatch.gateway.fix.trades import Subject
from marginwatch.gateway.fix.values import decimal, is_zero
from marginwatch.gateway.outbox import Outbox
from models.errors import InputError
from models.messages import LONGEST_NAME

_NOT_FIRM = frozenset("BI")  # QuoteCondition: closed, or non-firm
_OFF_BOOK = "1"  # MDOriginType
_ACTIONS = frozenset((book.NEW, book.CHANGE, book.DELETE, book.DELETE_THRU, book.DELETE_FROM, book.OVERLAY))


class Quotes:
    def __init__(self, outbox: Outbox, depth: int) -> None:
        self._outbox, self._depth = outbox, depth
        self._touched: dict[str, tuple[Subject, int]] = {}
        self.wants_snapshots = False

    def take(self, action: str, kind: str, entry: Fields, subject: Subject, message: FixMessage) -> int:
        """From an increment. Gives its time. Call `publish` at the message's end."""
        tape = subject.tape
        if not tape.is_whole and kind != EMPTY_BOOK:
            self.wants_snapshots = True
            raise InputError(f"the book of {subject.instrument} has missed updates, and waits for a snapshot")
        try:
            time_us = entry_time_us(entry, message) or message.sent_us
            if self._update(action, kind, entry, subject, message):
                self._touched[tape.key] = subject, max(time_us, self._touched.get(tape.key, (0, 0))[1])
        except InputError as error:
            self.lose(subject)
            raise InputError(f"the book of {subject.instrument} waits for a snapshot: {error}") from None
        return time_us

    def take_snapshot(self, entries: list[Fields], subject: Subject, message: FixMessage) -> int:
        """Gives the time of its newest entry if that is news, or else 0."""
        tape = subject.tape
        self.lose(subject, wants_snapshot=False)
        priced = [each for each in entries if each[tags.MD_ENTRY_TYPE] != EMPTY_BOOK and _is_on_book(each)]
        if len(priced) > 2 * book.MOST_ENTRIES:
            raise InputError(f"a side has over {book.MOST_ENTRIES:,} entries")
        placed = [(_position(each), _entry(each, each[tags.MD_ENTRY_TYPE]), each) for each in priced]
        time_us = max((entry_time_us(each, message) or 0 for each in entries), default=0)
        for _, entry, fields in sorted(placed, key=lambda each: (each[0] or 0, -each[1][0])):
            side = tape.bids if fields[tags.MD_ENTRY_TYPE] == BID else tape.asks
            side.append(entry if _is_firm(fields) else (book.NO_RANK, "", entry[2]))
        tape.is_whole = True
        # An entry's time is when it was made. If the top has changed since the last of them, one has gone.
        is_news = time_us > tape.quote_ns // 1000
        if is_news or not time_us or _top(subject) != tape.quote:
            self._touched[tape.key] = subject, time_us if is_news else message.sent_us
        return time_us if is_news else 0

    def lose(self, subject: Subject, *, wants_snapshot: bool = True) -> None:
        tape = subject.tape
        tape.is_whole, tape.bids, tape.asks = False, [], []
        self._touched.pop(tape.key, None)
        self.wants_snapshots |= wants_snapshot

    def publish(self, message: FixMessage) -> None:
        """Once for each book, since it may be crossed between two entries of one message."""
        for subject, time_us in self._touched.values():
            tape = subject.tape
            tape.quote = bid, ask = _top(subject)
            tape.quote_ns = in_order_ns(tape.quote_ns, max(time_us, tape.quote_ns // 1000))
            fields = {"type": "quote", "time": tape.quote_ns, "bid": bid or None, "ask": ask or None}
            self._outbox.add(Draft(fields, subject.instrument), message)
        self._touched.clear()

    def _update(self, action: str, kind: str, fields: Fields, subject: Subject, message: FixMessage) -> bool:
        """True if it touched the top."""
        tape = subject.tape
        if kind == EMPTY_BOOK:
            tape.is_whole, tape.bids, tape.asks = True, [], []
            return True
        if action not in _ACTIONS:
            raise InputError(f"MDUpdateAction (279): {quoted(action)} is unknown")
        if not _is_on_book(fields):
            return False
        side, entry, position = (
            tape.bids if kind == BID else tape.asks,
            _entry(fields, kind),
            _position(fields),
        )
        old_id = fields.get(tags.MD_ENTRY_REF_ID) or entry[2]
        if action == book.CHANGE and tags.MD_ENTRY_PX not in fields:  # only its size has changed
            entry = (*book.standing(side, old_id, position)[:2], entry[2] or old_id)
        if action != book.DELETE and not _is_firm(fields):
            action, entry = (action, (book.NO_RANK, "", entry[2])) if position else (book.DELETE, entry)
        depth = self._depth or whole_number(message.fields.get(tags.MARKET_DEPTH)) or 0
        best = book.best_of(side)
        book.apply(side, action, entry, old_id, position, depth)
        return entry[0] >= best[0] or book.best_of(side) != best


def _top(subject: Subject) -> tuple[str, str]:
    return book.best_of(subject.tape.bids)[1], book.best_of(subject.tape.asks)[1]


def _entry(fields: Fields, kind: str) -> book.Entry:
    entry_id = fields.get(tags.MD_ENTRY_ID, "")
    if len(entry_id) > LONGEST_NAME:
        raise InputError(f"MDEntryID (278): {quoted(entry_id)} is too long")
    if (
        not (price := fields.get(tags.MD_ENTRY_PX))
        or (value := float(decimal(price, "MDEntryPx (270)"))) <= 0
    ):
        return book.NO_RANK, "", entry_id
    return value if kind == BID else -value, price, entry_id


def _position(fields: Fields) -> int | None:
    """With both tags, one counts levels and the other the orders within a level: neither is a place here."""
    level, number = fields.get(tags.MD_PRICE_LEVEL), fields.get(tags.MD_ENTRY_POSITION_NO)
    if bool(level) == bool(number):
        return None
    if not (position := whole_number(level or number)):
        raise InputError(f"the position {quoted(level or number or '')} is not a number from 1")
    return position


def _is_firm(fields: Fields) -> bool:
    conditions = fields.get(tags.QUOTE_CONDITION)
    return not is_zero(fields.get(tags.MD_ENTRY_SIZE)) and (
        not conditions or _NOT_FIRM.isdisjoint(conditions.split())
    )


def _is_on_book(fields: Fields) -> bool:
    return fields.get(tags.MD_ORIGIN_TYPE) != _OFF_BOOK
