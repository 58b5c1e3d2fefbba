"""One side of an order book, kept only to know its best price.

A feed tells its entries apart by id, by position or by price. A snapshot may use one way, and the increments
that follow it another.
"""

from math import inf

from models.errors import InputError

NEW, CHANGE, DELETE, DELETE_THRU, DELETE_FROM, OVERLAY = "012345"
MOST_ENTRIES = 10_000

# Its rank, its price as written, and its id. An ask's rank is its price negated, so the best is the greatest.
Entry = tuple[float, str, str]
Side = list[Entry]

# A market order, or a quote that is not firm: it takes a position, but is no price.
NO_RANK = -inf
NOTHING: Entry = (NO_RANK, "", "")


def best_of(side: Side) -> Entry:
    return max(side) if side else NOTHING


def apply(side: Side, action: str, entry: Entry, old_id: str, position: int | None, depth: int) -> None:
    """`old_id` is the entry's id until now, and `position` counts from 1. Raises if the side cannot be so."""
    place = _with_id(side, old_id) if old_id else None
    if place is not None and action not in (DELETE_THRU, DELETE_FROM):
        del side[place]
        if action != DELETE:
            side.insert(position - 1 if position else place, entry)
    elif position:
        _at_position(side, action, entry, position - 1, depth)
    elif action in (DELETE_THRU, DELETE_FROM):
        raise InputError("a deletion of several levels gives no position")
    elif depth == 1:
        _at_the_top(side, action, entry)
    else:
        _at_its_price(side, action, entry)
    if len(side) > MOST_ENTRIES:
        raise InputError(f"a side has over {MOST_ENTRIES:,} entries")


def standing(side: Side, entry_id: str, position: int | None) -> Entry:
    """The entry that a change with no price is for."""
    place = _with_id(side, entry_id) if entry_id else None
    if place is None and (position or len(side) == 1):
        place = (position or 1) - 1
    if place is None or place >= len(side):
        raise InputError("an entry is changed that cannot be found, and no price is given")
    return side[place]


def holds(side: Side, entry_id: str) -> bool:
    return _with_id(side, entry_id) is not None


def _with_id(side: Side, entry_id: str) -> int | None:
    for place, entry in enumerate(side):
        if entry[2] == entry_id:
            return place
    return None


def _at_position(side: Side, action: str, entry: Entry, place: int, depth: int) -> None:
    if action == DELETE_THRU:
        del side[: place + 1]
    elif action == DELETE_FROM:
        del side[place:]
    elif place > len(side) or (action == DELETE and place == len(side)):
        raise InputError(f"level {place + 1} is named, but the side has {len(side)}")
    elif action == DELETE:
        if NO_RANK not in (entry[0], side[place][0]) and entry[0] != side[place][0]:
            raise InputError(f"level {place + 1} is deleted at {entry[1]}, but stood at {side[place][1]}")
        del side[place]
    elif action == NEW:
        side.insert(place, entry)
    else:
        side[place : place + 1] = [entry]
    if depth:  # a level that is pushed out of sight is never deleted
        del side[depth:]


def _at_the_top(side: Side, action: str, entry: Entry) -> None:
    rank, _, entry_id = entry
    if action != DELETE:
        side[:] = [entry]
    elif side and not (entry_id and side[0][2]) and rank in (NO_RANK, side[0][0]):
        side.clear()  # else it is of a price that has been replaced already


def _at_its_price(side: Side, action: str, entry: Entry) -> None:
    rank, price, entry_id = entry
    if action == NEW and entry_id:
        side.append(entry)
        return
    for place, other in enumerate(side):
        if other[0] == rank and not (entry_id and other[2]):
            side[place : place + 1] = [] if action == DELETE else [entry]
            return
    # It matches nothing. That is harmless only if nothing here could have been meant.
    could_be_meant = any(not other[2] for other in side) if entry_id else bool(side)
    if could_be_meant and (action == CHANGE or (action == DELETE and not price)):
        raise InputError("an entry is changed that cannot be found; for a top-of-book feed set depth = 1")
    if action != DELETE:
        side.append(entry)
