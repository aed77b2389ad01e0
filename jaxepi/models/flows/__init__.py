"""Compartmental models that users declare, in Python or in YAML."""
