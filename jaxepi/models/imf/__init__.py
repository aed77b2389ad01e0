"""Dizioli, Rivera Greenwood and Radzikowski (2021): variants, vaccines and waning."""
