"""The clearing rules that are numbers, times and lists, as they stood on a given day."""

from models.rulebook.loading import load_rulebook
from models.rulebook.schema import CUTOFFS, Cutoff, Group, Product, Rulebook, Schedule

__all__ = ["CUTOFFS", "Cutoff", "Group", "Product", "Rulebook", "Schedule", "load_rulebook"]
