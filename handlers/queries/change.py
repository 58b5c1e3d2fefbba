"""Splits the change since the run before into its causes.

The earlier run is turned into the later one a cause at a time, and assessed after each, so the parts sum
exactly. Margin is not linear, so another order would split the same total a little differently.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from msgspec import structs
from scipy.sparse import csr_array

from handlers.queries.scene import Scene, futures_values
from handlers.queries.subject import Subject
from models.columns import Floats, Ints, round_yen
from models.errors import InputError
from models.explanation import Change
from models.margin import MarginModel, margin_model
from models.market import Market

_PARAMETERS = ("margin_method", "parameters", "spreads", "scenarios", "rulebook_overlay")


def change_since(subject: Subject, earlier: Scene, later: Scene) -> Change | str:
    """Or why there is none. `later` holds just the subject's accounts."""
    try:
        earlier = subject.within(earlier)
    except InputError:
        return "it is new since the run before"
    totals = [subject.totals(scene) for scene in _steps(earlier, later)]
    if any(step.incomplete for step in totals):
        return "something held at one of the two runs cannot be margined"
    gaps = [step.requirement - step.deposited for step in totals]
    basis, collateral, parameters, prices, trades = (after - before for before, after in pairwise(gaps))
    return Change(
        since_day=earlier.model.market.day,
        since_cutoff="opening" if earlier.is_opening else earlier.formula,
        before=gaps[0],
        after=gaps[-1],
        basis=basis,
        prices=prices,
        trades=trades,
        parameters=parameters,
        collateral=collateral,
    )


def _steps(earlier: Scene, later: Scene) -> list[Scene]:
    old, new = earlier.model, later.model
    # An earlier day's mark-to-market has been settled in cash since.
    gains = earlier.mark_to_market * (old.market.day == new.market.day)
    rebased = replace(earlier, run=later.run, mark_to_market=gains)

    # From here on the accounts are the later run's; one that is new starts with nothing.
    sources = np.array([earlier.accounts.row_of.get(account.name, -1) for account in later.accounts.accounts])
    is_known = sources >= 0
    held = replace(
        later,
        model=_with(old, new, ("assets",)),
        positions=csr_array(earlier.positions[np.maximum(sources, 0)].multiply(is_known[:, None])),
        mark_to_market=gains[sources] * is_known,
        unmarked=earlier.unmarked[sources] & is_known,
    )
    funded = replace(
        held,
        accounts=later.accounts.with_delivery_margin(earlier.accounts.delivery_margin[sources] * is_known),
        add_on=earlier.add_on[sources] * is_known,
        holiday_add_on=earlier.holiday_add_on[sources] * is_known,
    )
    reset = replace(held, model=_with(old, new, ("assets", *_PARAMETERS)))
    return [earlier, rebased, funded, reset, _at_prices_of(reset, new), later]


def _with(old: MarginModel, new: MarginModel, fields: tuple[str, ...]) -> MarginModel:
    """The old instruments and prices, with these fields of the new reference data."""
    reference = old.market.reference
    changed = structs.replace(reference, **{name: getattr(new.market.reference, name) for name in fields})
    return old if changed == reference else margin_model(Market(changed), old.valuation)


def _at_prices_of(scene: Scene, model: MarginModel) -> Scene:
    """A contract that is no longer listed leaves the book here."""
    if scene.model.market is model.market:
        return scene.repriced(model)
    new_rows: Ints = np.array([model.market.row_of.get(c.name, -1) for c in scene.model.market.contracts])
    kept = np.flatnonzero(new_rows >= 0)
    shape = (len(new_rows), len(model.market.contracts))
    positions = scene.positions @ csr_array((np.ones(len(kept)), (kept, new_rows[kept])), shape=shape)
    positions.sort_indices()
    old_values: Floats = np.zeros(shape[1])
    old_values[new_rows[kept]] = futures_values(scene.model)[kept]
    gains = round_yen(positions @ (futures_values(model) - old_values)).astype(np.int64)
    return replace(scene, model=model, positions=positions, mark_to_market=scene.mark_to_market + gains)
