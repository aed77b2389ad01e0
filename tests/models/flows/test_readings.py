"""Small models, each on the edge of one rule by which a declaration is read."""

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import FlowModel, InputError
from tests.models.flows.declared import SEIR_FLOWS, SIR_FLOWS, flow, seir, sir, solved

pytestmark = pytest.mark.usefixtures("quick_compiling")

FORCE = "beta * I / N"


def plan_of(compartments, flows, **more):
    parameters = {"beta": 0.5, "gamma": 0.2, "sigma": 0.3, "mu": 0.01, "x": 0.4, "y": 0.7}
    return FlowModel(compartments, parameters, flows, **more).blueprint


def infections(plan):
    return [one.name for one in plan.infections]


def dying(*names):
    return [{"from": name, "rate": "mu"} for name in names]


MOSQUITOES = [flow("Sv", "Iv", FORCE), flow("Iv", "Sv", 0.1), flow("S", "E", "beta * Iv / N")]
WITH_MOSQUITOES = {
    "S": 990,
    "E": 0,
    "I": 10,
    "R": 0,
    "Sv": {"initial": 5e3, "vector": True},
    "Iv": 0,
}


def test_births_that_equal_the_mothers_deaths_are_not_the_same_people():
    births = [{"to": "M", "people": "mu * R"}, {"to": "S", "people": "mu * (N - R)"}]
    flows = [*SIR_FLOWS, *births, flow("M", "S", 0.01), *dying(*"MSIR")]
    plan = plan_of({"M": 0, "S": 990, "I": 10, "R": 0}, flows)
    assert plan.transfers == () and plan.doubts == []


def test_replacing_the_dead_is_no_split_infection():
    flows = [*SIR_FLOWS, *dying("I"), {"to": "S", "people": "mu * I"}]
    assert plan_of({"S": 990, "I": 10, "R": 0}, flows).doubts == []


def test_an_infection_in_two_halves_is_still_doubted():
    halves = [{"from": "S", "rate": FORCE}, {"to": "I", "people": f"S * {FORCE}"}]
    plan = plan_of({"S": 990, "I": 10, "R": 0}, [*halves, SIR_FLOWS[1], *dying(*"SIR")])
    assert "carry the same people" in plan.doubts[0]


def test_infected_travellers_are_not_born():
    travel = [{"from": "I[a]", "rate": "x"}, {"to": "I[b]", "people": "x * I[a]"}]
    plan = plan_of({"S": 990, "I": 10, "R": 0}, SIR_FLOWS + travel, strata={"town": ["a", "b"]})
    assert plan.doubts == []


def test_tracing_is_no_infection_where_vectors_spread_the_disease():
    flows = [*MOSQUITOES, *SEIR_FLOWS[1:], flow("E", "Q", "x * I / N")]
    assert infections(plan_of(WITH_MOSQUITOES | {"Q": 0}, flows)) == ["Sv_to_Iv", "S_to_E"]


def test_tracing_in_step_with_the_force_is_no_infection():
    flows = [*SEIR_FLOWS, flow("E", "Q", f"x * {FORCE}"), flow("Q", "R", 0.1)]
    plan = plan_of({"S": 990, "E": 0, "I": 10, "Q": 0, "R": 0}, flows)
    assert infections(plan) == ["S_to_E"] and plan.doubts == []


def test_a_lone_branch_that_returns_may_be_quarantine_or_a_mild_case():
    flows = [flow("S", "I", f"x * {FORCE}"), flow("S", "Q", f"(1 - x) * {FORCE}")]
    plan = plan_of({"S": 990, "I": 10, "Q": 0, "R": 0}, [*flows, SIR_FLOWS[1], flow("Q", "S", 0.1)])
    assert "S_to_Q has the force of an infection" in plan.doubts[0]


def test_the_latent_are_infected_even_if_they_are_most_people():
    flows = [*SEIR_FLOWS, flow("E", "I", f"x * {FORCE}")]
    plan = plan_of({"S": 290, "E": 700, "I": 10, "R": 0}, flows)
    assert plan.infected == ("E", "I") and plan.homes["E"] == ("S",) and plan.doubts == []


@pytest.mark.parametrize("strata", [{}, {"town": ["a", "b"]}])
def test_progress_is_not_counted_with_the_reinfection_beside_it(strata):
    flows = [*SEIR_FLOWS, flow("E", "I", FORCE)]
    unnamed, named = (
        jaxepi.simulate(seir(flows=[*flows[:3], flows[3] | name], strata=strata), days=60)
        for name in ({}, {"name": "again"})
    )
    assert unnamed.warnings == []
    assert unnamed.summary["infections"].item() == pytest.approx(named.summary["infections"].item())
    np.testing.assert_allclose(
        unnamed.paths["E_to_I"], named.paths["E_to_I"] + named.paths["again"]
    )


def test_imports_are_known_when_the_recovered_are_most_people():
    force = f"({FORCE} + mu / 100)"
    flows = [flow(c, "I", x + force) for c, x in (("S", ""), ("R", "y * "), ("V", "(1 - x) * "))]
    flows += [SIR_FLOWS[1], flow("R", "S", 0.01), flow("S", "V", "sigma * I / N")]
    plan = plan_of({"S": 90, "V": 400, "I": 10, "R": 500}, flows)
    assert plan.infected == ("I",) and plan.doubts == []


@pytest.mark.parametrize("uptake", ["mu", "y * I / N"])
def test_imports_do_not_make_the_unvaccinated_few_infected(uptake):
    force = f"({FORCE} + mu / 100)"
    flows = [flow("S", "I", force), flow("V", "I", f"(1 - x) * {force}"), flow("I", "S", "gamma")]
    plan = plan_of({"S": 290, "V": 700, "I": 10}, [*flows, flow("S", "V", uptake)])
    assert plan.infected == ("I",) and plan.homes["V"] == ("S",) and plan.doubts == []


def test_a_total_written_out_reads_as_n():
    force = "beta * I / (S + V + I + R)"
    flows = [flow("S", "I", force), flow("V", "I", f"(1 - x) * {force}"), SIR_FLOWS[1]]
    plan = plan_of({"S": 690, "V": 300, "I": 10, "R": 0}, flows)
    assert plan.homes["V"] == ("S",) and plan.doubts == []


def test_vectors_that_all_groups_share_do_not_go_through_the_contact_matrix():
    flows = [flow("Sv", "Iv", "beta * I / (S + I)"), flow("S", "I", "beta * Iv / (S + I)")]
    flows += [flow("I", "S", 0.2), flow("Iv", "Sv", 0.1)]
    age = {"groups": ["a", "b"], "contacts": [[1, 1], [1, 1]], "compartments": ["S", "I"]}
    compartments = {"S": 990, "I": 10, "Sv": 5000, "Iv": 0}
    model = FlowModel(compartments, {"beta": 0.2}, flows, strata={"age": age}, days=2)
    assert jaxepi.outcome(model)["reproduction_number"] == pytest.approx(np.sqrt(10))


def test_the_recovered_are_a_later_state_also_by_way_of_a_ward():
    flows = [*SIR_FLOWS, flow("I", "H", 0.1), flow("H", "R", 0.1), flow("R", "I", f"x * {FORCE}")]
    plan = plan_of({"S": 690, "I": 10, "H": 0, "R": 300}, flows)
    assert plan.homes["R"] == ("S",) and plan.doubts == []


@pytest.mark.parametrize("order", ["SVR", "VRS"])
def test_two_protected_states_raise_no_doubt_in_any_order(order):
    factors = {"S": "", "V": "y * ", "R": "x * "}
    flows = [flow(name, "I", factors[name] + FORCE) for name in order]
    flows += [SIR_FLOWS[1], flow("R", "S", "mu"), flow("S", "V", "mu")]
    plan = plan_of({"S": 400, "V": 290, "I": 10, "R": 300}, flows)
    assert plan.homes["R"] == plan.homes["V"] == ("S",) and plan.doubts == []


def test_the_vaccinated_are_protected_even_if_doses_reach_the_infected():
    flows = [*SEIR_FLOWS, flow("V", "Ev", f"(1 - x) * {FORCE}"), flow("Ev", "I", "sigma")]
    flows += [flow("S", "V", "mu"), flow("E", "Ev", "mu")]
    plan = plan_of({"S": 490, "V": 500, "E": 0, "Ev": 0, "I": 10, "R": 0}, flows)
    assert plan.homes["V"] == ("S",) and plan.doubts == []


@pytest.mark.parametrize(("met", "doubted"), [("I", True), ("sum(I)", False), ("I[early]", False)])
def test_stages_that_infect_nobody_are_doubted(met, doubted):
    flows = [flow("S", "I[early]", f"beta * {met} / N"), flow("I[early]", "I[late]", "gamma")]
    strata = {"stage": {"groups": ["early", "late"], "compartments": ["I"]}}
    plan = plan_of({"S": 990, "I": 10, "R": 0}, [*flows, flow("I[late]", "R", 1)], strata=strata)
    assert ["means the early group alone" in doubt for doubt in plan.doubts] == [True] * doubted


def test_logistic_growth_may_start_at_capacity():
    flows = [*SIR_FLOWS, {"to": "S", "people": "0.1 * S * (1 - N / K)"}]
    model = sir(parameters={"beta": 1.7, "gamma": 0.45, "K": 763}, flows=flows)
    assert jaxepi.simulate(model, days=50).warnings == []
    with pytest.raises(InputError, match="into_S is negative on day 0"):
        model.replace(K=762.9)


def test_a_running_total_is_no_first_value():
    with pytest.raises(InputError, match=r"R\.initial: cumulative\(…\) is for outputs"):
        sir(compartments={"S": 762, "I": 1, "R": "cumulative(1)"})


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_multiplier_of_zero_draws_no_warning_from_numpy():
    flows = [flow("S", "I", f"x * {FORCE}"), SIR_FLOWS[1]]
    parameters = {"R0": 2, "gamma": 0.2, "x": [0, 0]}
    jaxepi.prepare(sir(parameters=parameters, flows=flows, strata={"town": ["a", "b"]}))


def test_rt_counts_the_infected_in_each_groups_size():
    contacts, sizes, well = np.array([[10, 8], [2, 6]]), np.array([200, 800]), np.array([20, 790])
    flows = [flow("S", "I", FORCE), flow("I", "S", 0.1)]
    model = FlowModel(
        {"S": well, "I": sizes - well}, {"beta": 0.02}, flows,
        strata={"age": {"groups": ["young", "old"], "contacts": contacts}}, days=2,
    )  # fmt: skip
    expected = np.linalg.eigvals(0.2 * well[:, None] * contacts / sizes).max()
    assert jaxepi.trajectory(model)["Rt"][0] == pytest.approx(expected, rel=1e-9)


def test_leaps_follow_the_ode_when_compartments_are_listed_downstream_first():
    model = seir(
        compartments={"R": 0, "I": 0, "E": 1e8, "S": 9e8}, scheme="stochastic", days=3,
        flows=[*SEIR_FLOWS, flow("R", "S", 0.01)],
    )  # fmt: skip

    def slopes(t, s, e, i, r):
        new = 0.5 * s * i / 1e9
        return [0.01 * r - new, new - e / 3, e / 3 - 0.2 * i, 0.2 * i - 0.01 * r]

    recovered = jaxepi.trajectory(model.with_noise(jax.random.key(0)))["R"]
    np.testing.assert_allclose(recovered, solved(slopes, [9e8, 1e8, 0, 0], 3)[:, 3], rtol=0.005)
