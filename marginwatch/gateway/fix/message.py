"""One FIX message as tags and values. It needs no dictionary, so a counterparty's own tags do no harm."""

import re

from marginwatch.gateway.fix import tags
from marginwatch.gateway.fix.values import as_text, utc_us
from models.errors import InputError

SOH = "\x01"
HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = "012345A"
SESSION_TYPES = frozenset("012345A")

_ALL_BUT_SEPARATORS = bytes(set(range(256)) - set(b"=\x01"))
_FIELD = re.compile(r"(\d{1,9})=([^\x01]*)\x01", re.ASCII)
_SECRET = re.compile(rf"(?<!\d)({'|'.join(tags.SECRETS)})=.*", re.DOTALL)
_LONGEST_NUMBER = 18
_LONGEST_SHOWN = 16_384

Fields = dict[str, str]


def shown(raw: bytes) -> str:
    """With | for SOH. It ends at the first secret, since a secret may itself hold a delimiter."""
    return _SECRET.sub(r"\1=***", as_text(raw[:_LONGEST_SHOWN].decode("latin-1")).replace(SOH, "|"))


def whole_number(text: str | None) -> int | None:
    is_number = text and text.isascii() and text.isdigit() and len(text) <= _LONGEST_NUMBER
    return int(text) if text and is_number else None


class FixMessage:
    """Bytes stand as Latin-1 characters. If it has a `fault`, it holds the fields before that."""

    __slots__ = ("fault", "fields", "raw", "seq", "source", "tags", "type", "values")

    def __init__(self, raw: bytes, source: str = "") -> None:
        self.raw, self.source = raw, source
        self.fault: str | None = None
        text = raw.decode("latin-1")
        parts = text.replace("=", SOH).split(SOH)
        self.tags, self.values = parts[:-1:2], parts[1::2]
        self.fields: Fields = dict(zip(self.tags, self.values, strict=True))
        if (
            raw.translate(None, _ALL_BUT_SEPARATORS) != b"=\x01" * len(self.tags)
            or parts[-1]
            or not "".join(self.tags).isdecimal()
            or "" in self.fields
            or not self.fields.keys().isdisjoint(tags.DATA_AFTER_LENGTH)
        ):
            self._read_field_by_field(text)
        self.type = self.fields.get(tags.MSG_TYPE, "")
        self.seq = whole_number(self.fields.get(tags.MSG_SEQ_NUM))

    @property
    def shown(self) -> str:
        return shown(self.raw)

    @property
    def place(self) -> str:
        return f"{self.source}, MsgSeqNum {self.seq}"

    @property
    def sent_us(self) -> int:
        """When it was first sent, so that a resend gives the same."""
        fields = self.fields
        first = fields.get(tags.ORIG_SENDING_TIME) if self.is_poss_dup else None
        return utc_us(first or fields.get(tags.SENDING_TIME, ""), "SendingTime (52)")

    @property
    def is_poss_dup(self) -> bool:
        return self.fields.get(tags.POSS_DUP_FLAG) == "Y"

    @property
    def parties(self) -> tuple[str, str, str]:
        get = self.fields.get
        return get(tags.BEGIN_STRING, ""), get(tags.SENDER_COMP_ID, ""), get(tags.TARGET_COMP_ID, "")

    def whole(self) -> "Part":
        return Part(self, 0, len(self.tags), self.fields)

    def _read_field_by_field(self, text: str) -> None:
        self.tags, self.values, at = [], [], 0
        while at < len(text):
            if (found := _FIELD.match(text, at)) is None:
                self.fault = f"the field at byte {at} is not a number, = and a value"
                break
            tag, value, at = found[1], found[2], found.end()
            if self.tags and tags.DATA_AFTER_LENGTH.get(self.tags[-1]) == tag:
                end = found.start(2) + (whole_number(self.values[-1]) or 0)
                if text[end : end + 1] == SOH:  # else the length is wrong, and the delimiter must do
                    value, at = text[found.start(2) : end], end + 1
            self.tags.append(tag)
            self.values.append(value)
        self.fields = dict(zip(self.tags, self.values, strict=True))


class Part:
    """A message, or one entry of a repeating group. The last entry runs on to the end of what holds it."""

    __slots__ = ("_end", "_message", "_start", "fields")

    def __init__(self, message: FixMessage, start: int, end: int, fields: Fields | None = None) -> None:
        self._message, self._start, self._end = message, start, end
        self.fields = fields or dict(zip(message.tags[start:end], message.values[start:end], strict=True))

    def before(self, count_tag: str) -> "Part":
        end = (
            self._message.tags.index(count_tag, self._start, self._end) if count_tag in self.fields else None
        )
        return self if end is None else Part(self._message, self._start, end)

    def group(self, count_tag: str, first_tag: str | None = None) -> list["Part"]:
        """Each entry begins with `first_tag`, or else with whichever tag follows the count."""
        if count_tag not in self.fields:
            return []
        message, end = self._message, self._end
        at = message.tags.index(count_tag, self._start, end)
        count, rest = whole_number(message.values[at]), message.tags[at + 1 : end]
        if count == 0 and (first_tag is None or first_tag not in rest):
            return []
        first = first_tag or "".join(rest[:1])
        if rest[:1] != [first] or rest.count(first) != count:
            raise InputError(f"tag {count_tag} does not give the number of entries that follow it")
        starts = [at + 1]
        while len(starts) < (count or 0):
            starts.append(message.tags.index(first, starts[-1] + 1))
        return [Part(message, start, stop) for start, stop in zip(starts, [*starts[1:], end], strict=True)]

    def require_once(self, *wanted: str) -> None:
        held = self._message.tags[self._start : self._end]
        for tag in wanted:
            if held.count(tag) > 1:
                raise InputError(f"tag {tag} appears more than once")
