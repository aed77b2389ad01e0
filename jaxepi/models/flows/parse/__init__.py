"""From the sections of a declaration to a blueprint, with each mistake reported at its line."""
