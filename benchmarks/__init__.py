"""Accuracy, speed and memory. `make bench` runs them and writes the tables of docs/benchmarks.md."""
