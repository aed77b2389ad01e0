"""Particular sources of data, on top of the general reader.

`catalog`, `download` and `extract` fetch the public data sets. `hubverse` reads forecasts,
`vintages` logs of revisions, and `input_output` tables of flows between industries.
"""
