"""The text of a cell to a value: `numbers`, `dates` and `places`."""
