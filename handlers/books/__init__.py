"""Keeps accounts' positions and collateral, margins them at each run, and follows each call to its end."""
