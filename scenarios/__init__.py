"""Scenarios: loading, running, comparing, storing and sweeping them."""
