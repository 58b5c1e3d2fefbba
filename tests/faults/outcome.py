"""What rounds came to. Outcomes add up, so a long run can be made in parts."""

import statistics
from collections import Counter
from dataclasses import dataclass, field, fields


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    days: int = 0
    messages: int = 0
    events: int = 0
    events_repeated: int = 0
    notices: int = 0
    notices_repeated: int = 0
    calls_revised: int = 0
    calls_withdrawn: int = 0
    # In seconds: from a worker's kill until all work is taken over, and from a broker's freeze until a
    # run's calls are on their topic, and at the receiver.
    takeover: list = field(default_factory=list)
    freeze_to_topic: list = field(default_factory=list)
    freeze_to_receiver: list = field(default_factory=list)

    def __add__(self, other):
        return Outcome(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def counts(self):
        return ", ".join(f"{count:,} {name}" for name, count in self._of_type(int).items())

    def times(self):
        """A line for each kind, with every figure, so that medians can be taken over several runs."""
        return [
            f"{name}: {len(times)} times, median {statistics.median(times):.1f} s, most {max(times):.1f} s "
            f"({' '.join(f'{seconds:.1f}' for seconds in sorted(times))})"
            for name, times in self._of_type(list).items()
            if times
        ]

    def _of_type(self, kind):
        return {
            each.name.replace("_", " "): getattr(self, each.name)
            for each in fields(self)
            if each.type is kind
        }
