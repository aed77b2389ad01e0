"""Optimal policy: state the `problem`, `search` it, and compare the result with the baseline."""
