"""The operations page and its HTTP API."""
