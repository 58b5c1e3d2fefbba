"""Simulated trading days, made from a `plan` by `days`. The first is shaped on 5 August 2024."""
