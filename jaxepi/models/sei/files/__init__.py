"""The original program's input and output files."""
