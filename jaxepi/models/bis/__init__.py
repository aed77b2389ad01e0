"""The BIS model: lives against mobility (Rungcharoenkitkul 2021).

Numbers in brackets are the paper's equations. In the order of imports:

- `equations/`: one day of a run, as pure JAX functions.
- `estimation.py`: β₀, β₁ and ρ from the filtered infection rate.
- `doubts.py`: warnings about an estimate or a run.
- `model.py`: the class, with its parameters, outputs and scenarios.
- `data/`: from a dataset to one country's sample.
- `inputs.py`: an estimated baseline for each country.
- `synthetic.py`: made-up countries to try it on.
"""
