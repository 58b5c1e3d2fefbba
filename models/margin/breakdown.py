"""One account's risk, taken apart."""

from msgspec import Struct

from models.explanation import GroupCharges, GroupMethod, ScenarioLoss

SCENARIOS_SHOWN = 5


class PositionRisk(Struct, frozen=True):
    row: int
    net: int
    loss: int  # in the group's worst scenario; if historical, the mean over the account's tail
    delta: float | None


class GroupRisk(Struct, frozen=True):
    group: str
    method: GroupMethod
    risk: int
    charges: GroupCharges | None
    worst_scenarios: tuple[ScenarioLoss, ...]
    positions: list[PositionRisk]
    spread_charge: int = 0  # if historical: the part of `risk` for spreads that its scenarios do not see


class Breakdown(Struct, frozen=True):
    """The groups' risks sum to the account's. Positions that cannot be margined are left out."""

    groups: list[GroupRisk]
    worst_scenarios: tuple[ScenarioLoss, ...] = ()  # of the historical groups together
