"""Japan time, and instants as whole microseconds since 1970 (names ending `_us`)."""

from datetime import UTC, date, datetime, time, timedelta, timezone

JST = timezone(timedelta(hours=9), "JST")
SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
DAY_US = 24 * 60 * MINUTE_US
NEVER_US = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def from_us(moment_us: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=moment_us)).astimezone(JST)


def at(day: date, clock_time: time) -> datetime:
    return datetime.combine(day, clock_time, JST)


def at_us(day: date, clock_time: time = time.min) -> int:
    return to_us(at(day, clock_time))
