"""SPAN and VaR on whole columns of positions, and the tiers of requirement built on them."""

from models.margin.accounts import AccountColumns
from models.margin.collateral import CollateralColumns, value_collateral
from models.margin.model import AccountRisk, MarginModel, margin_model, warm_up
from models.margin.tiers import Assessment, Shortfall, assess

__all__ = [
    "AccountColumns",
    "AccountRisk",
    "Assessment",
    "CollateralColumns",
    "MarginModel",
    "Shortfall",
    "assess",
    "margin_model",
    "value_collateral",
    "warm_up",
]
