"""Prices the whole market at each cut-off, and decides the emergency, the triggers and the reviews."""
