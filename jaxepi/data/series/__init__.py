"""From tables to a `Dataset`, and what can be done with one.

`ingest` filters a table's rows and sends them to `aggregate` (time series), `ages` (pyramids and
contacts) or `facts` (the rest), which add `records` to a collector. When all tables are in, `merge`
builds the `dataset`, with `overlaps` choosing between files. `periods`, `check` and `tidy` work on
the result.
"""
