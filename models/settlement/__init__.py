"""Settlement prices: from what the market showed up to a cut-off, a price for every contract."""

from models.settlement.periods import average_from_us
from models.settlement.result import Settlement, settle

__all__ = ["Settlement", "average_from_us", "settle"]
