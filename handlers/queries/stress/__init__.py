"""Every participant's call, and its loss beyond collateral, under shocks that have not happened."""

from handlers.queries.stress.books import StressedBooks
from handlers.queries.stress.report import stress
from handlers.queries.stress.steps import PastDays

__all__ = ["PastDays", "StressedBooks", "stress"]
