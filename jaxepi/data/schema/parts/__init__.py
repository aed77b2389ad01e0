"""Wholes and their parts: which rows to use, so that everyone is counted once."""
