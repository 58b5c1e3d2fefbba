"""Finds which instrument each entry of a snapshot or an increment is for, and passes it on by its type."""

from marginwatch.gateway.fix import book, tags
from marginwatch.gateway.fix.config import SessionSettings
from marginwatch.gateway.fix.entries import (
    BID,
    CLOSING_PRICE,
    EMPTY_BOOK,
    INDEX_VALUE,
    OFFER,
    SETTLEMENT_PRICE,
    TRADE,
)
from marginwatch.gateway.fix.instruments import INSTRUMENT_TAGS, is_strategy, leg_in
from marginwatch.gateway.fix.message import Fields, FixMessage, Part
from marginwatch.gateway.fix.quotes import Quotes
from marginwatch.gateway.fix.tapes import Spelling, Tapes
from marginwatch.gateway.fix.trades import Subject, Trades
from marginwatch.gateway.outbox import Outbox
from marginwatch.gateway.state import State
from models.errors import InputError

SNAPSHOT, INCREMENT = "W", "X"

_OF_THE_BOOK = (BID, OFFER, EMPTY_BOOK)
_VALUES = (INDEX_VALUE, CLOSING_PRICE, SETTLEMENT_PRICE)
_USED = frozenset((*_OF_THE_BOOK, *_VALUES, TRADE, ""))  # a deletion need not give its type
_UNNAMED: Spelling = (None,) * len(INSTRUMENT_TAGS)
_CODES = 3  # how many of those tags are codes; the rest are terms
_BOUGHT, _SOLD = "1", "2"


class MarketData:
    """Its methods give the time of the newest thing that the message told, or 0."""

    def __init__(self, settings: SessionSettings, outbox: Outbox, state: State) -> None:
        self._outbox = outbox
        self.tapes, self.quotes = Tapes(outbox.mapping, state), Quotes(outbox, settings.depth)
        self._trades = Trades(settings, outbox, state)
        self._entry_ids = state.table("entry_ids", tuple[str | None, ...])

    def take_increment(self, message: FixMessage) -> int:
        self.tapes.tidy()
        whole, newest_us = message.whole(), 0
        if whole.fields.get(tags.NO_MD_ENTRIES) == "1" and len(whole.fields) == len(message.tags):
            parts, named = [whole], whole  # no tag comes twice, so there is nothing to tell apart
        else:
            parts, named = _entries(whole, tags.MD_UPDATE_ACTION), whole.before(tags.NO_MD_ENTRIES)
        # An entry that names no instrument is for that of the entry before it, or else of the message.
        spelling = _UNNAMED if named is whole else _spelling(named.fields)
        for part in parts:
            given = _spelling(part.fields)
            if any(given[:_CODES]) or tags.NO_LEGS in part.fields:
                spelling, named = given, part
            elif given != _UNNAMED:  # another month or strike of the same product
                spelling = tuple(new or old for new, old in zip(given, spelling, strict=True))
            try:
                time_us = self._take_entry(part.fields, spelling, named, given != _UNNAMED, message)
            except InputError as error:
                self._outbox.reject_once(message, str(error))
            else:
                newest_us = max(newest_us, time_us)
        self.quotes.publish(message)
        return newest_us

    def take_snapshot(self, message: FixMessage) -> int:
        self.tapes.tidy()
        whole, times_us = message.whole(), [0]
        named = whole.before(tags.NO_MD_ENTRIES)
        entries = [part.fields for part in _entries(whole, tags.MD_ENTRY_TYPE)]
        if (subject := self._subject(_spelling(named.fields), named)) is None:
            return 0
        levels = [each for each in entries if each[tags.MD_ENTRY_TYPE] in _OF_THE_BOOK]
        # Some feeds send a trade as a snapshot of its own. That leaves the book as it is.
        is_answer = not subject.tape.is_whole and tags.MD_REQ_ID in named.fields
        if subject.sold is None and (levels or not entries or (is_answer and not _has_values(entries))):
            times_us.append(self.quotes.take_snapshot(levels, subject, message))
            self.quotes.publish(message)
            self.tapes.weight += len(levels)
            for each in levels:
                self._note_id(book.NEW, each, _spelling(named.fields))
        trades = [each for each in entries if each[tags.MD_ENTRY_TYPE] == TRADE]
        times_us.append(self._trades.take_snapshot(trades, subject, message))
        for each in entries:
            if each[tags.MD_ENTRY_TYPE] in _VALUES and subject.sold is None:
                times_us.append(self._trades.take_value(each, subject, message, is_snapshot=True))
        return max(times_us)

    def _take_entry(
        self, entry: Fields, spelling: Spelling, named: Part, is_named: bool, message: FixMessage
    ) -> int:
        action, kind = entry.get(tags.MD_UPDATE_ACTION, ""), entry.get(tags.MD_ENTRY_TYPE, "")
        if kind not in _USED:
            return 0
        old_id = entry.get(tags.MD_ENTRY_REF_ID) or entry.get(tags.MD_ENTRY_ID, "")
        subject = None
        if action != book.NEW and old_id and not is_named:
            if kind != TRADE and (known := self._entry_ids.get(old_id)):
                subject = Subject(*self.tapes.for_change(spelling := known))
            elif kind in (TRADE, "") and self._trades.knows(entry):
                return self._trades.take(action, entry, None, message)
            elif action == book.DELETE and kind != TRADE and spelling == _UNNAMED:
                raise InputError("an entry is deleted that names no instrument, by an id not seen before")
        if (subject := subject or self._subject(spelling, named)) is None:
            return 0
        kind = kind or self._kind_by_id(entry, old_id, subject)
        if kind == TRADE:
            return self._trades.take(action, entry, subject, message)
        if subject.sold or (kind in _VALUES and action == book.DELETE):
            return 0
        if kind in _VALUES:
            return self._trades.take_value(entry, subject, message, is_snapshot=False)
        self.tapes.weight += action == book.NEW
        if old_id:
            self._note_id(action, entry, spelling)
        return self.quotes.take(action, kind, entry, subject, message)

    def _subject(self, spelling: Spelling, named: Part) -> Subject | None:
        """None for a strategy other than a calendar spread: its prices set none of ours."""
        if not is_strategy(named.fields):
            return Subject(*self.tapes.for_change(spelling))
        legs = [leg.fields for leg in named.group(tags.NO_LEGS)]
        if len(legs) != 2 or len({leg.get(tags.LEG_RATIO_QTY) for leg in legs}) > 1:
            return None
        by_side = {leg.get(tags.LEG_SIDE): leg_in(leg) for leg in legs}
        if any(leg.is_option for leg in by_side.values()):
            return None
        if by_side.keys() == {_BOUGHT, _SOLD}:
            name = f"{by_side[_BOUGHT]} less {by_side[_SOLD]}"
            _, tape = self.tapes.for_change((name, *_UNNAMED[1:]))
            return Subject(by_side[_BOUGHT], tape, by_side[_SOLD])
        if None in by_side:
            raise InputError("a spread's legs have no LegSide (624), so the sign of its price is unknown")
        return None

    def _kind_by_id(self, entry: Fields, old_id: str, subject: Subject) -> str:
        tape = subject.tape
        if not old_id:
            self.quotes.lose(subject)
            raise InputError(f"an entry for {subject.instrument} has neither MDEntryType nor MDEntryID")
        for kind, side in ((BID, tape.bids), (OFFER, tape.asks)):
            if book.holds(side, old_id):
                return kind
        if self._trades.knows(entry):
            return TRADE
        if any(not each[2] for each in (*tape.bids, *tape.asks)):
            self.quotes.lose(subject)
        raise InputError(f"an entry for {subject.instrument} has no MDEntryType, and an id not seen before")

    def _note_id(self, action: str, entry: Fields, spelling: Spelling) -> None:
        """A later change may give nothing but the id."""
        if old_id := entry.get(tags.MD_ENTRY_REF_ID):
            self._entry_ids.put(old_id, None)
        if entry_id := entry.get(tags.MD_ENTRY_ID):
            self._entry_ids.put(entry_id, None if action == book.DELETE else spelling)


def _entries(whole: Part, first_tag: str) -> list[Part]:
    if tags.NO_MD_ENTRIES not in whole.fields:
        raise InputError("NoMDEntries (268) is missing")
    return whole.group(tags.NO_MD_ENTRIES, first_tag)


def _spelling(fields: Fields) -> Spelling:
    return tuple(map(fields.get, INSTRUMENT_TAGS))


def _has_values(entries: list[Fields]) -> bool:
    return any(each[tags.MD_ENTRY_TYPE] == INDEX_VALUE for each in entries)
