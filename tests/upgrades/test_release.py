"""What makes a program another release."""

from datetime import date

import holidays

from models.release import this_release


def test_a_library_that_knows_another_holiday_makes_another_release(monkeypatch):
    usual, worked_out = holidays.country_holidays, this_release.__wrapped__
    assert worked_out() == this_release()

    def with_one_more(*arguments, **options):
        return {*usual(*arguments, **options), date(2027, 6, 9)}

    monkeypatch.setattr(holidays, "country_holidays", with_one_more)

    assert worked_out() != this_release()
