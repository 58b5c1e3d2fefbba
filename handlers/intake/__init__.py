"""Judges each message (bad, early, late or on time) and sends it to its shard."""
