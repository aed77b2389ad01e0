"""Gollier (2021): vaccine allocation under stop-and-go lockdowns."""
