"""Keeps each instrument's settlement-price candidates, and watches for the 90% breach."""
