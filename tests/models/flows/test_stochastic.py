"""Whole people: against the ODE, branching theory and binomial laws."""

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import FlowModel
from tests.models.flows.declared import flow, sir


@jax.jit
def _runs(model, keys):
    return jax.vmap(lambda key: jaxepi.trajectory(model.with_noise(key)))(keys)


def runs(model, count=1000):
    return jax.device_get(_runs(model, jax.random.split(jax.random.key(0), count)))


@pytest.fixture(scope="module")
def outbreak():
    return sir(parameters={"beta": 0.5, "gamma": 0.25}, scheme="stochastic", days=30)


def test_the_mean_approaches_the_ode_in_large_populations(outbreak):
    gaps = []
    for people in (1e3, 1e5, 1e9):
        model = outbreak.replace(initial_S=0.99 * people, initial_I=0.01 * people)
        infected, ode = runs(model)["I"], jaxepi.trajectory(model.replace(scheme="rk4"))["I"]
        assert (infected % 1 == 0).all()
        gaps.append(abs(infected.mean(0) - ode).max() / ode.max())
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < 1e-4


@pytest.mark.parametrize("first_cases", [1, 2])
def test_early_extinction_agrees_with_branching_theory(outbreak, first_cases):
    model = outbreak.replace(initial_S=1e9, initial_I=first_cases)
    extinct = (runs(model)["I"] == 0).mean(0)
    growth = np.exp(0.25 * np.arange(30))
    kendall = (0.25 * (growth - 1) / (0.5 * growth - 0.25)) ** first_cases
    assert abs(extinct - kendall).max() < 1.63 / np.sqrt(1000)  # Kolmogorov's 1% bound


@pytest.mark.parametrize("people", [10, 10_000])
def test_exits_compete_and_the_head_count_holds(people):
    flows = [flow("A", "B", 0.7), flow("A", "C", "split")]
    strata = {"kind": {"groups": ["x", "y"], "compartments": ["C"]}}
    model = FlowModel(
        {"A": people, "B": 0, "C": 0}, {"split": [0.5, 0.2]}, flows,
        strata=strata, scheme="stochastic", days=4,
    )  # fmt: skip
    paths = runs(model)
    counts = np.stack([paths["A"], paths["B"], *np.moveaxis(paths["C"], -1, 0)], axis=-1)
    assert counts.min() >= 0 and (counts.sum(-1) == people).all()
    chances = np.array([np.exp(-1.4), *(1 - np.exp(-1.4)) * np.array([0.7, 0.5, 0.2]) / 1.4])
    variances = people * chances * (1 - chances)
    assert (abs(counts[:, 1].mean(0) - people * chances) < 4 * np.sqrt(variances / 1000)).all()
    np.testing.assert_allclose(counts[:, 1].var(0), variances, rtol=0.2)


def test_a_seed_repeats_a_run_alone_or_among_others(outbreak):
    model = outbreak.replace(initial_S=1e5, initial_I=20)
    key = jax.random.split(jax.random.key(0), 1000)[7]
    np.testing.assert_array_equal(
        jaxepi.trajectory(model.with_noise(key))["I"], runs(model)["I"][7]
    )
    first, again, other = (
        jaxepi.trajectory(jaxepi.prepare(model, seed=seed).model)["I"] for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any()
    assert (
        jaxepi.trajectory(model.replace(replicate=1))["I"] != jaxepi.trajectory(model)["I"]
    ).any()


def test_a_gradient_is_refused_in_words(outbreak):
    with pytest.raises(jaxepi.InputError, match=r"no gradient.*scheme=rk4"):
        jax.grad(lambda beta: jaxepi.trajectory(outbreak.replace(beta=beta))["I"].sum())(0.5)
