"""The input-output economy: `timeline`, `equations`, then `simulation`."""
