"""Groups, contact matrices and R0."""

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import FlowModel
from jaxepi.models.flows.solve.reproduction import spectral_radius
from tests.models.flows.declared import flow, seir, sir, solved

GROUPS, CONTACTS = {"a": 200_000, "b": 800_000}, np.array([[10, 8], [2, 6]])


def two_groups(contacts):
    model = sir(compartments={"S": 1e6 - 1, "I": 1, "R": 0}, parameters={"R0": 1.5, "gamma": 0.2})
    return model.stratify("age", GROUPS, contacts=contacts).replace(days=600)


def test_a_row_of_the_matrix_is_who_makes_the_contacts(recwarn):
    row = jaxepi.simulate(two_groups(CONTACTS)).summary.iloc[0]
    assert row["infections_a"] / 200_000 == pytest.approx(0.678, abs=5e-4)
    assert row["infections_b"] / 800_000 == pytest.approx(0.331, abs=5e-4)
    assert not recwarn


def test_a_transposed_matrix_gets_a_warning():
    with pytest.warns(jaxepi.ResultWarning, match=r"not reciprocal.*transposed"):
        jaxepi.simulate(two_groups(CONTACTS.T))


def test_groups_without_a_matrix_mix_evenly():
    whole = sir(days=30, substeps=3).replace(beta=1.5)
    split = whole.stratify("age", {"young": 1, "old": 3}).stratify("region", ["n", "s", "w"])
    infected = jaxepi.trajectory(split)["I"]
    assert infected.shape == (30, 2, 3)
    np.testing.assert_allclose(infected.sum((1, 2)), jaxepi.trajectory(whole)["I"], rtol=1e-12)
    np.testing.assert_allclose(infected[:, 1], 3 * infected[:, 0], rtol=1e-12)


def test_a_second_stratum_leaves_values_by_the_first_alone():
    model = sir(parameters={"beta": 1, "gamma": [0.2, 0.4]}, strata={"age": ["young", "old"]})
    split = model.replace(beta=0.5).stratify("sex", ["female", "male"])
    assert (split.get("gamma[old]"), split.get("beta")) == (0.4, 0.5)


def test_susceptibility_stays_with_those_at_risk_and_infectiousness_with_those_met():
    sizes, risk, shedding = np.array([2e5, 8e5]), np.array([0.02, 0.05]), np.array([1.0, 0.3])
    model = FlowModel(
        {"S": sizes, "I": [10, 0], "A": 0, "R": 0},
        {"risk": risk, "shedding": {"a": 1.0, "b": 0.3}},
        [
            flow("S", "I", "risk * (I + shedding * A) / N + 1e-5"),
            flow("I", "A", 0.25),
            flow("A", "R", 0.2),
            flow("S[a]", "S[b]", 0.001),
        ],
        strata={"age": {"groups": GROUPS, "contacts": CONTACTS}},
        days=80,
    )

    def slopes(t, s, i, a, r):
        new = s * (risk * (CONTACTS @ ((i + shedding * a) / (s + i + a + r))) + 1e-5)
        return 0.001 * s[0] * np.array([-1, 1]) - new, new - i / 4, i / 4 - a / 5, a / 5

    exact = solved(slopes, [sizes, [10, 0], [0, 0], [0, 0]], 80)
    np.testing.assert_allclose(
        jaxepi.trajectory(model)["A"], exact[:, 2], atol=1e-4 * exact[:, 2].max()
    )
    people = sizes + np.array([10, 0])
    offspring = (risk * people)[:, None] * CONTACTS / people * (4 + 5 * shedding)
    r0 = max(abs(np.linalg.eigvals(offspring)))
    assert jaxepi.outcome(model)["reproduction_number"] == pytest.approx(r0, rel=1e-9)


def test_strains_compete_for_the_same_susceptibles():
    beta = np.array([0.4, 0.6])
    model = seir(days=100).stratify(
        "strain", {"old": 0.99, "new": 0.01}, compartments=["E", "I"], parameters={"beta": beta}
    )

    def slopes(t, s, e, i):
        new = beta * s * i / 1e6
        return np.full(2, -new.sum()), new - e / 3, e / 3 - 0.2 * i

    exact = solved(slopes, [[1e6 - 100] * 2, [0, 0], [99, 1]], 100)[:, 2]
    run = jaxepi.simulate(model)
    np.testing.assert_allclose(run.paths[["I_old", "I_new"]], exact, atol=1e-4 * exact.max())
    assert run.summary["reproduction_number"][0] == pytest.approx(3.0)


def test_r0_of_a_vector_borne_disease_is_a_geometric_mean():
    model = FlowModel(
        {"Sh": 700, "Ih": 1, "Rh": 299, "Sv": 5000, "Iv": 0},
        {"bites": 0.3},
        [
            flow("Sh", "Ih", "bites * Iv / hosts"),
            flow("Ih", "Rh", 0.2),
            flow("Sv", "Iv", "0.5 * bites * Ih / hosts"),
            flow("Iv", "Sv", 0.1),
        ],
        derived={"hosts": "Sh + Ih + Rh"},
        days=1,
    )
    expected = np.sqrt(0.3 / 0.1 * 0.15 * 5 / 0.2)
    assert jaxepi.outcome(model)["reproduction_number"] == pytest.approx(expected, rel=1e-6)


def test_the_spectral_radius_is_numpys():
    matrices = np.random.default_rng(1).exponential(size=(20, 3, 3)) ** 3
    odd = [np.zeros((3, 3)), np.eye(3), np.roll(np.diag([1, 2, 4.0]), 1, 0), np.eye(3, k=1)]
    matrices = np.concatenate([matrices, odd])
    expected = abs(np.linalg.eigvals(matrices)).max(axis=1)
    np.testing.assert_allclose(jax.jit(jax.vmap(spectral_radius))(matrices), expected, rtol=1e-5)


def test_r0_can_stand_in_for_beta_without_undoing_a_policy():
    def infected(closure):
        flows = [flow("S", "I", "beta * (1 - closure) * I / N"), flow("I", "R", "gamma")]
        parameters = {"R0": 1.7 / 0.45, "gamma": 0.45, "closure": closure}
        model = sir(flows=flows, parameters=parameters, days=30)
        return jaxepi.simulate(model, set={"closure": 0.2}).paths["I"]

    expected = jaxepi.trajectory(sir(days=30).replace(beta=0.8 * 1.7))["I"]
    np.testing.assert_allclose(infected({"value": 0, "policy": True}), expected, rtol=1e-9)
    with pytest.warns(jaxepi.ResultWarning, match=r"closure was changed.*policy: true"):
        infected(0)
