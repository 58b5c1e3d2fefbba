"""Finds the move at which each participant is first called.

It walks outward from no move until a participant is called, then narrows that last stride. Each move that it
reports has been worked out in full. A call that comes and goes within one stride is not seen.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from handlers.queries.stress.books import Outcome

# Tried beside the ladder's own steps, and only for those who have not been called yet.
STRIDES = {-1: (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.9), 1: (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0)}
_GUESSES = 2  # then it halves, so that a sharp bend costs only a few more tries
_NOISE = 1e-9

Try = Callable[[float, Collection[str]], dict[str, Outcome]]


@dataclass
class _Stride:
    """A participant is not called at the size of move `near`, and is at `far`."""

    near: float
    near_excess: int
    far: float
    far_excess: int
    tries: int = 0

    def next_size(self, resolution: float) -> float | None:
        first, last = (
            math.floor(self.near / resolution + _NOISE) + 1,
            math.ceil(self.far / resolution - _NOISE) - 1,
        )
        if first > last:
            return None
        # A requirement is nearly straight over a short stride.
        share = (
            -self.near_excess / max(self.far_excess - self.near_excess, 1) if self.tries < _GUESSES else 0.5
        )
        guess = math.ceil((self.near + share * (self.far - self.near)) / resolution)
        return round(min(max(guess, first), last) * resolution, 10)

    def narrow(self, size: float, outcome: Outcome) -> None:
        self.tries += 1
        if outcome.exposure.call:
            self.far, self.far_excess = size, outcome.excess
        else:
            self.near, self.near_excess = size, outcome.excess


def first_called(
    sign: int, known: dict[float, dict[str, Outcome]], try_move: Try, resolution: float
) -> dict[str, float]:
    """For falls (-1) or rises (1). `known` has everyone's outcome at some moves, 0 among them."""
    found = {name: 0.0 for name, each in known[0].items() if each.exposure.call}
    uncalled = {name: each for name, each in known[0].items() if each.exposure.call == 0}
    strides: dict[str, _Stride] = {}
    near = 0.0
    for size in sorted({*STRIDES[sign], *(abs(move) for move in known if move * sign > 0)}):
        if not uncalled:
            break
        outcomes = known.get(sign * size) or try_move(sign * size, uncalled)
        for name in [name for name in uncalled if outcomes[name].exposure.call]:
            strides[name] = _Stride(near, uncalled.pop(name).excess, size, outcomes[name].excess)
        uncalled, near = {name: outcomes[name] for name in uncalled}, size
    _narrow(strides, lambda size, names: try_move(sign * size, names), resolution)
    return found | {name: sign * stride.far for name, stride in strides.items()}


def _narrow(strides: dict[str, _Stride], try_size: Try, resolution: float) -> None:
    """Largest first: one that is called at its guess then shares the next try with those below it."""
    while guesses := {name: size for name, each in strides.items() if (size := each.next_size(resolution))}:
        size = max(guesses.values())
        names = {name for name, guess in guesses.items() if guess == size}
        outcomes = try_size(size, names)
        for name in names:
            strides[name].narrow(size, outcomes[name])
