"""The Stockholm Environment Institute model: regions, hospitals and an economy by sector.

Equation numbers in this package are those of the model's technical appendix (SEI 2021). "The
original" is its program, https://github.com/sei-international/epi-macro-model, v1.2.

In the order of their imports: `parameters`, `measures`, `epidemic/`, `economy/`, `checks`,
`output_files`, `model`, `files/`, `inputs`.
"""
