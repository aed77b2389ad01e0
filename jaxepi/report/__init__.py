"""Figures, the HTML report and the output folder.

In order: `charts`, `sections`, the pages in `models/` and `results/`, `render`, `save`, `load`.
"""
