"""File formats: bytes to tables of cells, with no regard to what the cells mean.

`tables` is the way in. It unpacks a file (`containers`), then hands text to `delimited` (with
`encoding` and `dialect`) and the rest to `excel_parquet`. `yaml_file` and `safe_csv` stand alone,
and load neither pandas nor Arrow on import.
"""
