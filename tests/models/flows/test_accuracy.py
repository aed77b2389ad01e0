"""The deterministic schemes against closed forms and SciPy."""

import jax
import numpy as np
import pytest
from scipy.special import lambertw

import jaxepi
from jaxepi import Daily, FlowModel
from jaxepi.core import hooks
from tests.models.flows.declared import flow, seir, sir, solved


@pytest.mark.parametrize("people", [763, 1e5, 67e6, 1.4e9])
@pytest.mark.parametrize(("beta", "gamma"), [(1.7, 0.45), (0.3, 0.2)])
def test_sir_has_the_final_size_and_peak_of_the_closed_forms(people, beta, gamma):
    model = sir(parameters={"beta": beta, "gamma": gamma}, days=600)
    summary = jaxepi.outcome(model.replace(initial_S=people - 1))
    r0, start = beta / gamma, 1 - 1 / people
    left = -lambertw(-r0 * start * np.exp(-r0)).real / r0
    assert summary["reproduction_number"] == pytest.approx(r0, rel=1e-9)
    assert summary["final_R"] == pytest.approx(people * (1 - left), rel=1e-4)
    assert summary["peak_I"] == pytest.approx(
        people * (1 - (1 + np.log(r0 * start)) / r0), rel=1e-4
    )


def test_the_peak_is_located_between_days():
    from scipy.integrate import quad

    def infected(s):
        return 763 - s + 763 * 0.45 / 1.7 * np.log(s / 762)

    when = quad(lambda s: 763 / (1.7 * s * infected(s)), 763 * 0.45 / 1.7, 762, limit=200)[0]
    assert jaxepi.outcome(sir(days=600))["peak_day_I"] == pytest.approx(when, abs=2e-3)


def test_sixteen_groups_agree_with_dop853():
    random = np.random.default_rng(0)
    sizes, pairs = random.uniform(2e6, 6e6, 16), random.uniform(0.1, 0.5, (16, 16))
    contacts = (pairs + pairs.T + 3 * np.eye(16)) * sizes / sizes.mean()
    gamma = random.uniform(0.15, 0.25, 16)
    model = seir(compartments={"S": sizes.sum() - 100, "E": 0, "I": 100, "R": 0}).stratify(
        "age", dict(enumerate(sizes)), contacts=contacts, parameters={"gamma": gamma, "beta": 0.04}
    )

    def slopes(t, s, e, i):
        infections = 0.04 * s * (contacts @ (i / sizes))
        return -infections, infections - e / 3, e / 3 - gamma * i

    seed = 100 * sizes / sizes.sum()
    exact = solved(slopes, [sizes - seed, 0 * seed, seed], 365)[:, 2]
    assert abs(jaxepi.trajectory(model)["I"] - exact).max() < 1e-5 * exact.max()


@pytest.mark.parametrize(("scheme", "order"), [("rk4", 4), ("euler", 1)])
def test_shorter_steps_converge_at_the_order_of_the_scheme(scheme, order):
    def slopes(t, s, e, i):
        return -0.5e-6 * s * i, 0.5e-6 * s * i - e / 3, e / 3 - 0.2 * i

    exact = solved(slopes, [1e6 - 100, 0, 100], 120)[:, 2]
    runs = [jaxepi.trajectory(seir(scheme=scheme, substeps=n, days=120))["I"] for n in (1, 2, 4)]
    errors = np.array([abs(run - exact).max() for run in runs])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), order, atol=0.35)
    assert (runs[0].argmax() > exact.argmax() + 2) == (scheme == "euler")


def test_births_deaths_seasons_and_outputs_agree_with_dop853():
    model = FlowModel(
        {"S": 9990, "I": 10, "R": 0, "D": 0},
        {"beta": 0.5, "gamma": 0.2, "mu": 0.002},
        [
            {"to": "S", "people": "2 * mu * N", "name": "births"},
            {"from": "S", "to": "I", "people": "seasonal * S * I / N"},
            flow("I", "R", "gamma"),
            flow("I", "D", 0.02),
            *({"from": name, "rate": "mu", "name": "other_deaths"} for name in "SIR"),
        ],
        derived={"seasonal": "beta * (1 + 0.3 * cos(2 * pi * t / 30))"},
        outputs={"ever": "cumulative(infections)", "cases": "0.4 * infections", "share": "I / N"},
        days=100,
    )

    def slopes(t, s, i, r, d, ever):
        new = 0.5 * (1 + 0.3 * np.cos(2 * np.pi * t / 30)) * s * i / (s + i + r)
        return (
            0.004 * (s + i + r) - new - 0.002 * s,
            new - 0.222 * i,
            0.2 * i - 0.002 * r,
            0.02 * i,
            new,
        )

    s, i, r, d, ever = solved(slopes, [9990, 10, 0, 0, 0], 101).T
    paths, outputs = jaxepi.trajectory(model), model.outputs()
    np.testing.assert_allclose(paths["I"], i[:-1], rtol=2e-4)
    np.testing.assert_allclose(paths["share"], (i / (s + i + r))[:-1], rtol=2e-4)
    np.testing.assert_allclose(paths["deaths"], np.diff(d), rtol=2e-4)
    np.testing.assert_allclose(paths["ever"], ever[1:], rtol=2e-4)
    np.testing.assert_allclose(paths["cases"], 0.4 * np.diff(ever), rtol=2e-4)
    assert [outputs[name].count for name in ("cases", "ever", "share")] == [True, False, False]
    r0 = jaxepi.outcome(model)["reproduction_number"]
    assert r0 == pytest.approx(0.5 * 1.3 / 0.222)


def test_a_parameter_may_change_from_day_to_day():
    model = sir(parameters={"beta": {0: 1.0, 10: 0.0}, "gamma": 0.45}, days=5).replace(days=20)
    np.testing.assert_allclose(model.get("beta").first(12), [*np.linspace(1, 0, 11), 0])
    infections = jaxepi.trajectory(model)["infections"]
    assert (infections[:10] > 0).all() and not infections[10:].any()


def test_faster_rates_get_more_steps():
    model = sir(days=600)
    fast = model.replace(beta=17, gamma=4.5)
    assert fast.steps_a_day >= 8 * model.steps_a_day
    assert hooks.with_steps_for(model, {"beta": 17}).steps_a_day == fast.steps_a_day
    assert jaxepi.outcome(fast)["peak_I"] == pytest.approx(292.8473, rel=1e-4)


@pytest.mark.parametrize("scheme", ["euler", "rk4"])
def test_two_exits_never_overdraw_a_compartment(scheme):
    flows = [flow("A", "B", 0.7), flow("A", "C", 0.7), {"from": "B", "to": "C", "people": 3}]
    model = FlowModel({"A": 10, "B": 0, "C": 0}, {}, flows, scheme=scheme, substeps=1, days=9)
    with pytest.warns(jaxepi.ResultWarning, match=r"too fast.*--set substeps="):
        people = jaxepi.simulate(model).paths[["A", "B", "C"]]
    assert people.min(axis=None) >= 0
    np.testing.assert_allclose(people.sum(axis=1), 10)


def test_gradients_match_differences_and_are_finite_unless_a_rate_was_capped():
    model = seir(days=60).stratify("age", {"young": 0.5, "old": 0.5}, contacts=[[3, 1], [1, 2]])
    model = model.replace(R0=2.5)

    def figure(values):
        summary = jaxepi.outcome(model.replace(values))
        return summary["infections"].sum() + summary["peak_I"]

    both = jax.jit(jax.value_and_grad(figure))
    usual = {"R0": 2.5, "gamma": 0.2, "initial_I": 100.0, "age_shares": np.array([0.5, 0.5])}
    for name in ("R0", "gamma", "initial_I"):
        up, down = (both(usual | {name: usual[name] * (1 + e)})[0] for e in (1e-6, -1e-6))
        assert both(usual)[1][name] == pytest.approx(
            float(up - down) / (2e-6 * usual[name]), rel=1e-5
        )
    draws = np.random.default_rng(0).lognormal([1, -1.5, 4], 2, (200, 3)).tolist()
    odd = [{"initial_I": 0.0}, {"age_shares": np.array([1.0, 0.0])}, {"R0": 0.0}, {"gamma": 0.0}]
    load = jax.jit(lambda values: jaxepi.outcome(model.replace(values))["step_load"])
    for change in odd + [dict(zip(usual, draw, strict=False)) for draw in draws]:
        is_finite = all(np.isfinite(x).all() for x in jax.tree.leaves(both(usual | change)))
        assert is_finite or (change not in odd and load(usual | change) > 1), change


def test_equal_declarations_and_any_kind_of_number_share_one_compilation():
    traces = []

    @jax.jit
    def run(model):
        traces.append(1)
        return jaxepi.trajectory(model)["I"]

    model = sir(days=10)
    for i in range(200):
        run(model.replace(beta=[int, float, np.float32, np.int64][i % 4](1 + i / 100)))
    run(sir(days=10, parameters={"beta": 1.8, "gamma": 0.4}))
    assert len(traces) == 1
    other = run(sir(days=10, flows=[flow("S", "I", "beta * I / N"), flow("I", "R", "gamma / 2")]))
    assert len(traces) == 2 and other[-1] > run(model)[-1]
    run(model.replace(beta=Daily([1.0, 2.0])))
    assert len(traces) == 3
