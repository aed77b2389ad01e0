"""Figures, the HTML report and the output folder.

In order: `charts`, `diagram/`, `reading`, `sections`, the pages in `models/` and `results/`,
`render`, `save`, `load`. Two tools that exist to be shown live here too: `demo` and `explain`.
"""
