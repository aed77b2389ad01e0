"""Optimisers and samplers for any loss. They know nothing of models or data."""
