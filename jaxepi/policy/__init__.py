"""Choosing policy by gradient."""
