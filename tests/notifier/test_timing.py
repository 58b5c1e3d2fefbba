from datetime import UTC, datetime, timedelta

import pytest

from marginwatch.notifier.timing import Timing
from marginwatch.notifier.webhook_channel import retry_after_s
from tests.notifier.events import call

NOW = datetime(2024, 8, 5, 2, 0, tzinfo=UTC)


@pytest.mark.parametrize(("failures", "longest_s"), [(1, 1), (2, 2), (5, 16), (6, 30), (10**6, 30)])
def test_the_wait_doubles_up_to_half_a_minute(failures, longest_s):
    assert 0.75 * longest_s <= Timing().backoff_s(failures) <= longest_s


@pytest.mark.parametrize(("minutes_left", "minutes_to_alert"), [(180, 150), (31, 1), (10, 1), (-(10**6), 1)])
def test_an_alert_comes_half_an_hour_before_the_deadline_but_after_a_fair_try(minutes_left, minutes_to_alert):
    due = call(deadline=NOW + timedelta(minutes=minutes_left))
    assert Timing().alert_at_s(due, NOW.timestamp()) == NOW.timestamp() + 60 * minutes_to_alert


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Mon, 05 Aug 2024 02:01:30 GMT", 90),
        ("Mon Aug  5 02:01:30 2024", 90),
        ("Mon, 05 Aug 2024 01:00:00 GMT", 0),
        *((unreadable, 0) for unreadable in ("", "-5", "nan", "soon")),
    ],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert retry_after_s(header, NOW) == seconds
