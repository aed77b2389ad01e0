"""Numerical building blocks with finite gradients. They know nothing of models."""
