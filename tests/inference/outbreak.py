"""A model small enough to compile in a second, and synthetic data for it."""

import dataclasses
from math import inf

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxepi
from jaxepi import Defaults, Output, Scenario, parameter
from jaxepi.core.case import Case
from jaxepi.studies.study import Study

DAYS = 70
DATES = pd.date_range("2021-01-03", periods=DAYS)


class Outbreak(jaxepi.Model):
    beta: float = parameter(0.45, range=(0, inf), typical=(0.3, 0.6))
    seeds: float = parameter(60, range=(0, inf), typical=(10, 300))
    gamma: float = parameter(0.25, range=(0, 1))
    cut: float = parameter(0, range=(0, 1))

    def initial_state(self):
        return 1e5 - self.seeds, self.seeds

    def step(self, state, day):
        susceptible, infected = state
        cases = susceptible * -jnp.expm1(-self.beta * (1 - self.cut) * infected / 1e5)
        return (susceptible - cases, infected + cases - self.gamma * infected), {
            "cases": cases,
            "infected": infected,
        }

    def outputs(self):
        return {"cases": Output("people", count=True), "infected": Output("people")}

    def scenarios(self):
        return {"same": Scenario("", {"cut": 0}), "distancing": Scenario("", {"cut": 0.2})}

    def defaults(self):
        return Defaults(lives="cases", free=("beta", "seeds"), match={"cases": {}})


MODEL = Outbreak(days=DAYS, first_date=DATES[0])
TRUTH = {"beta": 0.4, "seeds": 120.0}


def expected_cases(beta=TRUTH["beta"], seeds=TRUTH["seeds"], days=DAYS):
    """The same equations as a plain loop. `beta` may be a path."""
    susceptible, infected, cases = 1e5 - seeds, seeds, []
    for rate in np.broadcast_to(beta, days):
        cases.append(susceptible * (1 - np.exp(-rate * infected / 1e5)))
        susceptible, infected = susceptible - cases[-1], 0.75 * infected + cases[-1]
    return np.array(cases)


def noisy_cases(seed=0, noise=0.15, **values):
    size, mean = noise**-2, expected_cases(**values)
    return np.random.default_rng(seed).negative_binomial(size, size / (size + mean)).astype(float)


def study_of(*series, model=MODEL, **more):
    """A country for each series of cases."""
    frames = [pd.DataFrame({"cases": cases}, index=DATES[: len(cases)]) for cases in series]
    cases = [Case(model, f"P{i}", frame) for i, frame in enumerate(frames)]
    return Study(tuple(dataclasses.replace(case, **more) for case in cases))
