"""Switches inside fits and forecasts, and whole people in stochastic runs."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import FlowModel
from tests.models.flows.declared import flow, sir, solved

pytestmark = pytest.mark.usefixtures("quick_compiling")

PEOPLE = {"S": 2e5 - 40, "I": 40, "R": 0}


def cases(contacts, days):
    def slopes(t, s, i):
        new = contacts(t, i) * s * i / 2e5
        return -new, new - 0.2 * i

    return -np.diff(solved(slopes, [2e5 - 40, 40], days + 1)[:, 0])


def test_a_switch_at_a_level_of_zero_is_right_in_a_fit():
    flows = [flow("S", "I", "beta * (1 - 0.5 * above(cos(t / 3), 0)) * I / N"), flow("I", "R", 0.2)]
    truth = cases(lambda t, i: 0.55 * (1 - 0.5 * (np.cos(t / 3) > 0)), 50)
    data = pd.DataFrame({"day": range(50), "cases": truth})
    fit = jaxepi.calibrate(FlowModel(PEOPLE, {"beta": 0.3}, flows), data, free="beta", starts=4)
    assert fit.summary["beta"][0] == pytest.approx(0.55, rel=1e-3)


def test_a_switch_flips_within_a_day():
    flows = [flow("S", "I", "0.6 * (1 - 0.4 * above(I, 900)) * I / N"), flow("I", "R", 0.2)]
    paths = jaxepi.trajectory(FlowModel(PEOPLE, {}, flows, days=30))
    truth = cases(lambda t, i: 0.6 * (1 - 0.4 * (i > 900)), 30)
    np.testing.assert_allclose(paths["infections"], truth, rtol=2e-3)


def test_a_forecast_places_a_scenarios_dates():
    model = sir(
        compartments=PEOPLE, parameters={"beta": 0.5, "gamma": 0.2}, first_date="2024-05-01",
        scenarios={"shut": {"beta": {"2024-05-10": 0.5, "2024-05-11": 0.1}}}, days=25,
    )  # fmt: skip
    posterior = jaxepi.sample(
        model, priors={"gamma": (0.19999, 0.20001)}, free="gamma", draws=4, scenario="shut"
    )
    expected = cases(lambda t, i: 0.5 if t < 10 else 0.1, 25).sum()
    assert posterior.predict().summary["infections"].iloc[-1] == pytest.approx(expected, rel=1e-3)


def test_stochastic_travel_keeps_everyone_and_part_doses_add_up():
    model = FlowModel(
        {"S": 3000, "V": 0}, {"trips": [[0, 0.3], [0.3, 0]]},
        [{"from": "S", "rate": 0.3}, {"to": "S", "people": "mix(S, trips)"}],
        strata={"town": {"groups": {"hill": 1, "port": 2}}},
        vaccination={"from": "S", "to": "V", "doses_per_day": 0.3},
        scheme="stochastic", days=40,
    )  # fmt: skip
    paths = jaxepi.trajectory(model)
    assert set(np.asarray(paths["S"] + paths["V"]).sum(axis=1)) == {3000}
    assert paths["doses_given"].sum() == 12
