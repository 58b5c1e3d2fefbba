"""Answers questions about the books, from a mirror of the running service or from a replayed day."""

from marginwatch.desk.desk import Desk
from marginwatch.desk.live import publish_live
from marginwatch.desk.sources import follow_kafka, open_desk, replay_folder

__all__ = ["Desk", "follow_kafka", "open_desk", "publish_live", "replay_folder"]
