"""The model protocol, parameters, the scan, safe operations and compile settings."""
