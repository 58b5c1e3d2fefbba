"""Turns a checked day folder into frames for the stages, and the directory that then holds."""

from handlers.opening.directory import known_on
from handlers.opening.planning import Opening, plan_opening

__all__ = ["Opening", "known_on", "plan_opening"]
