"""Reliability-based optimisation: the cheapest design that meets every target."""
