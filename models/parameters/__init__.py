"""SPAN parameters and VaR scenarios, set from the history of prices."""
