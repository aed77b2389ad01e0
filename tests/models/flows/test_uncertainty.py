"""Draws, seeds and doubts on a declared model."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from tests.models.flows.declared import sir

pytestmark = pytest.mark.usefixtures("quick_compiling")


def test_a_scenario_against_itself_averts_nothing_in_any_draw():
    config = {"scenarios": {"same": {"initial_R": 0}}}
    posterior = jaxepi.sample(sir(days=30), free="beta", draws=20, config=config, scenario="all")
    totals = posterior.predict().outcomes.pivot(index="draw", columns="scenario")["infections"]
    assert totals["baseline"].nunique() == 20 and totals["same"].equals(totals["baseline"])


def test_a_stochastic_sweep_repeats_for_any_chunk_size_and_follows_its_seed():
    def infections(**options):
        model = sir(days=20, scheme="stochastic")
        return list(jaxepi.sweep(model, beta=np.linspace(1, 2, 7), **options).summary["infections"])

    first = infections(seed=1, chunk_size=4)
    assert first == infections(seed=1, chunk_size=3, workers=1) != infections(seed=2, chunk_size=4)


def test_reporting_and_first_infections_cannot_be_told_apart_during_growth():
    model = sir(compartments={"S": 1e9, "I": 100, "R": 0}, days=25).replace(beta=0.6)
    counts = np.random.default_rng(0).poisson(0.5 * jaxepi.trajectory(model)["infections"])
    data = pd.DataFrame({"day": range(25), "new_cases": counts})
    with pytest.warns(jaxepi.ResultWarning) as doubts:
        jaxepi.calibrate(model, data, free=["initial_I", "cases.fraction"], starts=2)
    assert any("cannot tell apart" in str(doubt.message) for doubt in doubts)
