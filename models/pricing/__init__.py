"""Theoretical prices and implied volatility."""
