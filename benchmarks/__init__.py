"""Measures speed and memory on a real Kafka. docs/performance.md has the methods and the figures."""
