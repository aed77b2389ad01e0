"""Schema inference: what each column of a table is.

- `context`: the user's options, and the log of what was understood.
- Key columns, which say what a row is about: `time_columns`, `place_columns` and `key`. `parts`
  picks among the rows for regions, ages and sexes.
- Value columns: `value_columns` names each one's series; `measures` settles its unit, and whether
  it is cumulative.
- `layouts` and `label_columns`: long and wide tables, reshaped to one `LongTable`.
- `patients` tells a line list, and `line_list` counts it.
"""
