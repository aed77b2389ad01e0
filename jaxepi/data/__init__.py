"""Files in, one tidy table out. Nothing here imports JAX."""
