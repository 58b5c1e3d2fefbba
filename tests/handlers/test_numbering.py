"""The short way for streams that simply count on, against the way that every other stream takes."""

import random

import numpy as np
import pytest

from handlers.market import numbering
from handlers.market.numbering import Numbering, streams_of
from handlers.rows import CHANNEL, QUOTE, TRADE, TRADE_CANCEL
from models.japan_time import SECOND_US


def untidy_messages(chance):
    """Stream, type, seq and time. Some streams skip, repeat, restart or overtake; some never do."""
    for place, stream_type in enumerate((TRADE, TRADE, QUOTE, TRADE_CANCEL, CHANNEL, CHANNEL)):
        faults, seq = chance.choice([0, 0.03, 0.2]), chance.choice([0, 1, 1, 500])
        for second in range(1, 60):
            own_type = chance.choice([TRADE, QUOTE]) if stream_type == CHANNEL else stream_type
            seconds = second + (chance.random() < faults) * chance.randint(-2, 2)
            yield streams_of(place, stream_type), own_type, seq, (100 + seconds) * SECOND_US
            seq = chance.choice([0, 1, 3, seq, seq + 2, seq + 9]) if chance.random() < faults else seq + 1


def gaps_found(messages):
    kept, gaps = Numbering(), []
    for first in range(0, len(messages), 25):
        batch = np.array(messages[first : first + 25], np.int64)
        kept.add(*batch.T)
        gaps += kept.new_gaps(int(batch[:, 3].min()), 3 * SECOND_US)
    return sorted([*gaps, *kept.new_gaps(1000 * SECOND_US, 0)])


@pytest.mark.parametrize("seed", range(40))
def test_joining_tidy_streams_first_finds_the_same_gaps(seed, monkeypatch):
    chance = random.Random(seed)
    messages = sorted(untidy_messages(chance), key=lambda each: each[3] + chance.randint(0, SECOND_US))
    found = gaps_found(messages)
    monkeypatch.setattr(numbering, "tidied", lambda runs: (runs[:0], runs))
    assert found == gaps_found(messages)
