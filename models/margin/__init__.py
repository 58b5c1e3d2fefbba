"""SPAN and VaR on whole columns of positions."""
