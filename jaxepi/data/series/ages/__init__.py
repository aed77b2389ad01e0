"""Undated tables by age: population pyramids and contact matrices.

`layouts` recognises them and hands them to `pyramids` or `contacts`. `grids` looks at the top of a
table, and knows the publishers whose files leave the ages out. `whose` finds the place. `regroup`
stands alone: it turns a pyramid and a matrix into those of other age groups.
"""
