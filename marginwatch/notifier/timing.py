"""How long the notifier waits, and for what."""

import random
from dataclasses import dataclass

from models.events import MarginCall

_MOST_DOUBLINGS = 30


@dataclass(frozen=True)
class Timing:
    timeout_s: float = 10  # for a webhook's answer; email and chat get three times as long
    first_retry_s: float = 1
    longest_retry_s: float = 30
    longest_retry_after_s: float = 3600
    alert_before_s: float = 30 * 60
    alert_grace_s: float = 60
    look_back_s: float = 24 * 3600
    keep_s: float = 30 * 24 * 3600
    poll_s: float = 0.5
    stalled_after_s: float = 15  # longer than a restart or a failover should take

    def backoff_s(self, failures: int) -> float:
        """Doubles with each failure. The jitter keeps notifiers from retrying in step."""
        longest = self.first_retry_s * 2.0 ** min(failures - 1, _MOST_DOUBLINGS)
        return min(longest, self.longest_retry_s) * random.uniform(0.75, 1)

    def alert_at_s(self, call: MarginCall, queued_at_s: float) -> float:
        """The grace gives a fair try to a call that comes late, as every call of an old day does."""
        return max(call.deadline.timestamp() - self.alert_before_s, queued_at_s + self.alert_grace_s)
