import pytest

from marginwatch.simulation.plan import Plan
from tests.streams.days import written_days


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """The crash day, small: breaches, calls at each cut-off, and an emergency."""
    (day,) = written_days(Plan(accounts=30, instruments=30, prints=1000), 1, tmp_path_factory.mktemp("day"))
    return day
