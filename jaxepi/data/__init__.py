"""Files in, one tidy table out. Nothing here imports JAX.

Each stage imports only those above it:

- `limits`, `messages`, `vocabulary`, `cells`: what every stage shares.
- `parse/`: the text of a cell to a number, a date or a place.
- `formats/`: bytes to tables of cells; also YAML in and CSV out.
- `schema/`: what each column is, and any layout reshaped to a long table.
- `series/`: long tables to one series for each place, and the `Dataset` that holds them.
- `reader`: `read_data`, which drives the stages above. Start reading here.
- `sources/`: public downloads, forecast hubs, data vintages and input-output tables.
"""
