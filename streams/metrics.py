"""What a worker tells Prometheus."""

import collections
from collections.abc import Iterable

from prometheus_client import Counter, Gauge, Histogram

from models.events import Record

MESSAGES = Counter("marginwatch_messages", "Messages read.", ["source"])
EVENTS = Counter("marginwatch_events", "Events published, repeats included. See type=rejected.", ["type"])
INPUT_LAG = Gauge("marginwatch_input_lag_records", "Records not yet read.", ["source"])
INPUT_CLOCK = Gauge("marginwatch_input_clock_seconds", "The partition's clock, since 1970.", ["source"])
INPUT_PARKED = Gauge("marginwatch_input_parked_messages", "Waiting for their day to open.", ["source"])
STAGE_LAG = Gauge("marginwatch_stage_lag_records", "Frames not yet applied.", ["stage", "shard"])
HALTED = Gauge(
    "marginwatch_shard_halted", "1 if it cannot pass a frame, or cannot be saved.", ["stage", "shard"]
)
SET_ASIDE = Gauge("marginwatch_set_aside", "Participants, instruments and indices.", ["stage", "shard"])
SKIPPED = Counter("marginwatch_refetched_records", "Frames that Faust skipped, and we fetched.", ["stage"])
CUTOFF_LATENCY = Histogram(
    "marginwatch_cutoff_latency_seconds",
    "From the last feed passing a cut-off until a shard's calls were on their topic.",
    ["cutoff"],
    buckets=(0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 30, 60, 300),
)


def count_events(events: Iterable[Record]) -> None:
    for kind, count in collections.Counter(event.type for event in events).items():
        EVENTS.labels(kind).inc(count)
