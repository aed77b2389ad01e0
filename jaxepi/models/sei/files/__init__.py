"""Readers of the original program's five input files. `folder` makes a model of them."""
