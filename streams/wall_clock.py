"""This machine's clock, which handlers are given and never read."""

from time import time

from models.japan_time import SECOND_US


def wall_us() -> int:
    return round(time() * SECOND_US)
