"""Dizioli, Rivera Greenwood and Radzikowski (2021): variants, vaccines and waning.

Sections, tables and equation numbers in this package are those of that paper, IMF Working Paper
21/226.

In the order of their imports: `presets`, `equations`, `variants`, `fitting`, `scenarios`, `gdp`,
`model`, `covariates`, `inputs`.
"""
