"""R0 without its matrix, against the dense calculation and closed forms."""

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi.models.flows.solve import reproduction
from tests.models.flows.declared import flow, seir, sir

pytestmark = pytest.mark.usefixtures("quick_compiling")

SIZES = np.random.default_rng(1).uniform(1, 5, 40)
MEETINGS = np.random.default_rng(2).exponential(size=(40, 40))
CONTACTS = (MEETINGS + MEETINGS.T) / SIZES[:, None] / 20
GROUPS = {f"g{number}": size for number, size in enumerate(SIZES)}
RECOVERY = np.linspace(0.1, 0.4, 40)


def r0(model):
    return jaxepi.outcome(model.replace(days=1))["reproduction_number"]


@pytest.fixture
def without_matrices(monkeypatch):
    monkeypatch.setattr(reproduction, "MOST_DENSE_STATES", 10)


def test_r0_and_its_gradient_are_those_of_the_leading_eigenvalue(without_matrices):
    model = seir().stratify("town", GROUPS, contacts=CONTACTS, parameters={"gamma": RECOVERY})

    def leading(recovery):
        return np.linalg.eigvals(0.5 * CONTACTS / recovery).real.max()

    value, slopes = jax.value_and_grad(lambda x: r0(model.replace(gamma=x)))(RECOVERY)
    differences = [
        (leading(RECOVERY + x) - leading(RECOVERY - x)) / 2e-6 for x in 1e-6 * np.eye(40)
    ]
    assert value == pytest.approx(leading(RECOVERY), rel=1e-8)
    np.testing.assert_allclose(slopes, differences, rtol=1e-4)


def test_r0_follows_the_infected_who_move_between_groups(without_matrices):
    flows = [flow("S", "I", "beta * I / N"), flow("I", "R", "gamma"), flow("I[g0]", "I[g39]", 0.3)]
    strata = {"town": {"groups": GROUPS, "contacts": CONTACTS, "parameters": {"gamma": RECOVERY}}}
    transfer = np.diag(RECOVERY)
    transfer[[0, 39], 0] += 0.3, -0.3
    new = 1.7 * SIZES[:, None] * CONTACTS / SIZES
    expected = np.linalg.eigvals(new @ np.linalg.inv(transfer)).real.max()
    assert r0(sir(flows=flows, strata=strata)) == pytest.approx(expected, rel=1e-8)


def test_two_thousand_groups_that_mix_evenly_are_one():
    split = sir(days=6).stratify("street", [f"s{number}" for number in range(2000)])
    one, many = (jaxepi.outcome(model) for model in (sir(days=6), split))
    assert many["reproduction_number"] == pytest.approx(1.7 / 0.45)
    assert many["infections"].sum() == pytest.approx(one["infections"])
