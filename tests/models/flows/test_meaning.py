"""What counts as infection, as people and as a group; R0, and what scaling to it may undo."""

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxepi
from jaxepi import Daily, FlowModel, ResultWarning
from jaxepi.core import hooks
from tests.models.flows.declared import SIR_FLOWS, flow, solved

pytestmark = [
    pytest.mark.usefixtures("quick_compiling"),
    pytest.mark.filterwarnings("error::jaxepi.ResultWarning"),
]

PEOPLE = {"S": 49_980, "I": 20, "R": 0}
AGES = {"age": {"groups": {"kids": 0.25, "grown": 0.75}}}


def figures(model, **settings):
    return jaxepi.simulate(model, **settings).summary.iloc[-1]


def final_size(r, susceptible=49_980, seeds=20, total=50_000):
    return brentq(lambda z: susceptible * -np.expm1(-r * (z + seeds) / total) - z, 1, total)


def test_the_dead_and_the_water_are_routes_of_r0():
    model = FlowModel(
        {"Pond": {"initial": 0, "living": False}, "Body": {"initial": 0, "living": False}} | PEOPLE,
        {"b": 0.1, "c": 0.3, "w": 2e-7},
        [
            flow("S", "I", "(b * I + c * Body) / N + w * Pond"),
            flow("I", "R", 0.15),
            flow("I", "Body", 0.05),
            {"from": "Body", "rate": 0.5},
            {"to": "Pond", "people": "4 * I"},
            {"from": "Pond", "rate": 0.25},
        ],
    )
    parts = [0.1 / 0.2, 0.25 * 0.3 / 0.5, 2e-7 * 50_000 * 4 / 0.2 / 0.25]
    assert figures(model, days=5)["reproduction_number"] == pytest.approx(sum(parts))
    routes = hooks.reading(model).tables["R0 by route"].set_index("by")
    np.testing.assert_allclose(routes.loc[["I", "Body", "Pond"], "part of R0"], parts, rtol=1e-6)


def test_caution_and_admission_are_no_infections():
    flows = [*SIR_FLOWS, flow("S", "Home", "3 * I / N"), flow("Home", "S", 0.1)]
    flows += [flow("I", "Ward", "0.05 * exp(-Ward / 200)"), flow("Ward", "R", 0.1)]
    model = FlowModel(PEOPLE | {"Home": 0, "Ward": 0}, {"beta": 0.7, "gamma": 0.2}, flows)
    row = figures(model, days=90)
    assert row["infections"] == row["S_to_I"] > 1000
    assert row["reproduction_number"] == pytest.approx(0.7 / 0.25)


def test_ticks_are_not_people_and_the_file_can_say_otherwise():
    def model(ticks):
        return FlowModel(
            {"Tick": ticks, "Carrier": 0} | PEOPLE,
            {},
            [
                flow("Tick", "Carrier", "0.2 * I / (S + I + R)"),
                flow("S", "I", "0.1 * Carrier / (S + I + R)"),
                flow("I", "R", 0.1),
                flow("Carrier", "Tick", 0.05),
            ],
            days=200,
        )

    row = figures(model(100_000))
    assert row["infections"] == row["S_to_I"]
    assert row["reproduction_number"] == pytest.approx(np.sqrt(0.2 / 0.1 * 2 * 0.1 / 0.05))
    with pytest.warns(ResultWarning, match="adds up two separate populations"):
        both = figures(model({"initial": 100_000, "vector": False}))
    assert both["infections"] == pytest.approx(row["S_to_I"] + row["Tick_to_Carrier"])


@pytest.mark.parametrize("order", [("V", "S", "I", "R"), ("R", "I", "S", "V")])
def test_r0_takes_the_vaccinated_as_susceptible_in_any_order(order):
    people = {"S": 29_980, "V": 20_000, "I": 20, "R": 0}
    flows = [*SIR_FLOWS, flow("V", "I", "(1 - efficacy) * beta * I / N")]
    model = FlowModel({c: people[c] for c in order}, {"R0": 3, "gamma": 0.25, "efficacy": 1}, flows)
    run = jaxepi.simulate(model, days=400)
    assert run.summary["infections"][0] == pytest.approx(final_size(3, 29_980), rel=1e-4)
    np.testing.assert_allclose(run.paths["Rt"], 3 * run.paths["S"] / 50_000, rtol=1e-6)


@pytest.mark.parametrize(
    ("force", "beta"),
    [
        ("1 - exp(-beta * I / N)", 0.5),
        ("beta^2 * I / (N + 3 * I)", 0.5**0.5),
        ("(beta + 0.2) * I / N", 0.3),
    ],
)
def test_beta_is_solved_for_any_form_of_force(force, beta):
    flows = [flow("S", "I", force), flow("I", "R", 0.25)]
    given = jaxepi.trajectory(FlowModel(PEOPLE, {"R0": 2}, flows, days=80, substeps=4))
    known = jaxepi.trajectory(FlowModel(PEOPLE, {"beta": beta}, flows, days=80, substeps=4))
    np.testing.assert_allclose(given["I"], known["I"], rtol=1e-6)


@pytest.mark.parametrize("force", ["beta * I / N", "(beta + 0.1) * I / N"])
def test_a_daily_r0_is_followed(force):
    flows = [flow("S", "I", force), flow("I", "R", 0.25)]
    model = FlowModel(PEOPLE, {"R0": 2}, flows, days=20).replace(R0=Daily([2.0] * 10 + [0.8]))
    paths = jaxepi.trajectory(model)
    np.testing.assert_allclose(paths["Rt"] * 50_000 / paths["S"], [2] * 10 + [0.8] * 10, rtol=1e-6)


def test_an_r0_that_no_beta_gives_fails():
    flows = [flow("S", "I", "(beta + 1) * I / N"), flow("I", "R", 0.25)]
    with pytest.warns(ResultWarning, match="no scale of transmission"):
        assert figures(FlowModel(PEOPLE, {"R0": 2}, flows, days=5))["status"] == "failed"


def test_a_files_own_rt_wins():
    model = FlowModel(PEOPLE, {"beta": 0.5, "gamma": 0.25}, SIR_FLOWS, outputs={"Rt": "7 + 0 * I"})
    assert set(jaxepi.simulate(model, days=3).paths["Rt"]) == {7}


@pytest.fixture(scope="module")
def scaled():
    flows = [flow("S", "I", "beta * masks * I / N"), flow("I", "R", "gamma")]
    return FlowModel(
        PEOPLE, {"R0": 2.4, "gamma": 0.25, "masks": 1}, flows, days=500,
        strata={"age": AGES["age"] | {"contacts": [[2, 6], [2, 6]]}},
        scenarios={
            "fewer": {"age_contacts": [[1.5, 4.5], [1.5, 4.5]]},
            "masked": {"masks": 0.75},
            "isolated": {"gamma": 0.5},
        },
    )  # fmt: skip


def test_scenarios_outlast_the_scaling_or_say_that_they_do_not(scaled):
    config = {"scenarios": {"own": {"masks": 0.75}}}
    run = jaxepi.simulate(scaled, scenario=["fewer", "masked", "own"], config=config)
    np.testing.assert_allclose(run.summary["infections"], final_size(1.8), rtol=1e-4)
    with pytest.warns(ResultWarning, match="isolated scenario changes gamma.*scaled by 2"):
        jaxepi.simulate(scaled, scenario="isolated")
    with pytest.warns(ResultWarning, match="masks was changed.*policy: true"):
        jaxepi.simulate(scaled, set={"masks": 0.5})


def test_a_sweep_that_the_scaling_undoes_says_so(scaled):
    with pytest.warns(ResultWarning, match="undoes any change in the size of masks"):
        jaxepi.sweep(scaled, masks=[0.5, 1], days=5)
    assert "every value of gamma" in jaxepi.sweep(scaled, gamma=[0.2, 0.25], days=5).notes[-1]


def test_a_seasonal_r0_is_said_to_hold_on_day_0():
    def model(season):
        flows = [flow("S", "I", f"beta * {season} * I / N"), flow("I", "R", 0.25)]
        return FlowModel(PEOPLE, {"R0": 2}, flows, days=100)

    with pytest.warns(ResultWarning, match="day 0 only.*averages 0.8 times"):
        jaxepi.simulate(model("(1 + 0.25 * cos(2 * pi * t / 50))"))
    assert "day 0 only" in jaxepi.prepare(model("(1 - 0.5 * after(40))")).notes[0]


@pytest.mark.parametrize(
    ("people", "parameters"),
    [
        (
            {"S": "all - seeds", "I": "seeds", "R": 0},
            {"all": 50_000, "seeds": {"kids": 20, "grown": 0}},
        ),
        (
            {"S": "size - immune - 20", "I": 20, "R": "immune"},
            {"size": {"kids": 12_500, "grown": 37_500}, "immune": 8000},
        ),
    ],
)
def test_a_total_counts_once_among_the_groups(people, parameters):
    model = FlowModel(people, parameters | {"beta": 0.5, "gamma": 0.25}, SIR_FLOWS, strata=AGES)
    first = jaxepi.simulate(model, days=2).paths.iloc[0]
    assert first[["S_kids", "I_kids", "R_kids"]].sum() == pytest.approx(12_500)
    assert first[["S", "I", "R"]].sum() == pytest.approx(50_000)


def test_a_divisor_that_is_the_groups_size_is_that_of_those_met():
    strata = {"age": AGES["age"] | {"contacts": [[9, 3], [1, 4]]}}
    values = {"beta": 0.06, "heads": {"kids": 12_500, "grown": 37_500}}
    paths = [
        jaxepi.trajectory(FlowModel(PEOPLE, values, flows, strata=strata, days=60, substeps=4))["I"]
        for flows in (
            [flow("S", "I", f"beta * I / {x}"), flow("I", "R", 0.25)] for x in ("heads", "N")
        )
    ]
    np.testing.assert_allclose(*paths, rtol=1e-9)


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"flows": [*SIR_FLOWS, {"to": "S[kids]", "people": "1e-4 * N"}]},
         r"1\.25 a day.*5\. Write sum\(N\)"),
        ({"outputs": {"full": "above(I, 300)"}}, r"Write sum\(I\)"),
        (
            {"compartments": PEOPLE | {"Killed": 0},
             "flows": [*SIR_FLOWS, flow("I", "Killed", 0.01)],
             "economy": {"output_lost": 0, "value_of_life": 40}},
            "does not price them.*living: false",
        ),
        (
            {"parameters": {"beta": 0.5, "gamma": 0.25, "go": [[0, 0.1], [0.3, 0]]},
             "flows": [*SIR_FLOWS, {"from": "S", "rate": 0.1},
                       {"to": "S", "people": "mix(S, go)"}]},
            "People appear on the way",
        ),
    ],
)  # fmt: skip
def test_a_suspect_reading_is_named_with_its_cure(sections, said):
    usual = {"compartments": PEOPLE, "parameters": {"beta": 0.5, "gamma": 0.25}, "flows": SIR_FLOWS}
    with pytest.warns(ResultWarning, match=said):
        jaxepi.simulate(FlowModel(**usual | sections, strata=AGES), days=2)


def test_dates_are_values_and_quoted_numbers_are_numbers():
    flows = [
        flow("S", "I", "beta * (1 - 0.6 * after(2024-03-10 + lag)) * I / N"),
        flow("I", "R", "0.25"),
    ]
    model = FlowModel(
        {"S": "49980", "I": "20", "R": 0}, {"beta": "0.6", "lag": "2.5"}, flows,
        first_date="2024-02-20", days=60,
    )  # fmt: skip

    def slopes(t, s, i):
        new = 0.6 * (1 - 0.6 * (t >= 21.5)) * s * i / 50_000
        return -new, new - 0.25 * i

    expected = solved(slopes, [49_980, 20], 60)[:, 1]
    np.testing.assert_allclose(
        jaxepi.trajectory(model.replace(initial_I=20))["I"], expected, rtol=2e-4
    )
    with pytest.raises(jaxepi.InputError, match="no calendar"):
        jaxepi.simulate(FlowModel(PEOPLE, {"beta": 0.6, "lag": 0}, flows))


@pytest.mark.parametrize("rate", [{"people": 300}, {"rate": "300 / Queue"}])
def test_a_fixed_flow_runs_in_full_until_its_source_is_empty(rate):
    flows = [{"from": "Queue", "to": "Seen", **rate}, {"to": "Queue", "people": 50}]
    paths = jaxepi.trajectory(FlowModel({"Queue": 900, "Seen": 0}, {}, flows, days=7))
    np.testing.assert_allclose(paths["Queue_to_Seen"], [300, 300, 300, 200, 50, 50, 50], rtol=1e-6)
    assert paths["Queue"].min() >= 0


def test_the_samples_of_misread_models_give_their_right_values(shared):
    right = {
        "admission-taken-for-infection/from-i": ("infections", 86_608),
        "date-inside-after/model": ("infections", 15_009),
        "funeral-left-out-of-r0/model": ("reproduction_number", 1.8),
        "group-size-in-force/model": ("infections_old", 29_065),
        "group-sizes-less-a-total/model": ("infections", 70_279),
        "mosquitoes-in-infections/model": ("infections", 9568),
        "r0-with-saturating-force/model": ("infections", 78_598),
        "seed-by-group-multiplies-population/model": ("infections", 94_039),
        "vaccinated-at-start/model": ("infections", 35_776),
    }
    for name, (column, value) in right.items():
        row = figures(shared / "cases" / "models" / f"{name}.yaml", days=365)
        assert row[column] == pytest.approx(value, rel=5e-4), name


def test_bites_shared_among_hosts_are_a_force_and_no_fixed_flow():
    model = FlowModel(
        PEOPLE | {"Sv": 90_000, "Iv": 10},
        {"a": 0.2},
        [
            flow("S", "I", "a * Iv / (S + I + R)"),
            flow("I", "R", 0.1),
            flow("Sv", "Iv", "a * I / (S + I + R)"),
            flow("Iv", "Sv", 0.1),
        ],
    )
    assert not any(one.fixed for one in model.blueprint.flows)


def test_a_fixed_number_taken_from_the_infected_is_left_out_of_r0_unless_bounded():
    def treated(people):
        flows = [*SIR_FLOWS, {"name": "treated", "from": "I", "to": "R", "people": people}]
        return FlowModel(PEOPLE, {"beta": 0.6, "gamma": 0.2}, flows, days=20)

    with pytest.warns(ResultWarning, match="R0 and Rt leave out treated"):
        assert figures(treated(3))["reproduction_number"] == pytest.approx(3)
    assert figures(treated("min(3, 0.1 * I)"))["reproduction_number"] == pytest.approx(2)


def test_those_who_follow_the_dead_and_deaths_by_another_name_are_doubted():
    compartments = PEOPLE | {"Body": {"initial": 0, "living": False}, "Buried": 0}
    flows = [*SIR_FLOWS, flow("I", "Body", 0.1, name="deaths"), flow("Body", "Buried", 0.5)]
    rates = {"beta": 0.6, "gamma": 0.2}
    with pytest.warns(ResultWarning, match="Buried count as living"):
        figures(FlowModel(compartments, rates, flows))
    in_hospital = [flow("I", "H", 0.1), flow("H", "D", 0.2), flow("I", "D", 0.1, name="deaths")]
    with pytest.warns(ResultWarning, match="leaves out H_to_D"):
        figures(FlowModel(PEOPLE | {"H": 0, "D": 0}, rates, [*SIR_FLOWS, *in_hospital]))


def test_imports_are_said_to_be_no_infections():
    flows = [*SIR_FLOWS, {"name": "arrivals", "to": "I", "people": 2}]
    reading = jaxepi.explain(FlowModel(PEOPLE, {"beta": 0.6, "gamma": 0.2}, flows))
    assert "nobody in the model causes them: arrivals" in " ".join(str(reading).split())


def test_bites_written_as_people_a_day_are_no_fixed_number():
    def read(bites):
        compartments = PEOPLE | {"M": {"initial": 9e4, "vector": True}, "V": 0}
        flows = [bites, SIR_FLOWS[1], flow("M", "V", "0.2 * I / N"), flow("V", "M", 0.1)]
        return FlowModel(compartments, {"gamma": 0.2}, flows, days=200)

    counted = read({"from": "S", "to": "I", "people": "0.9 * S * V / N"})
    assert not any(one.fixed for one in counted.blueprint.flows)
    per_person = figures(read(flow("S", "I", "0.9 * V / N")))
    assert figures(counted)["final_S"] == pytest.approx(per_person["final_S"])


def test_imports_in_a_force_that_reinfects_the_latent_do_not_hide_their_progress():
    force = "(beta * I / N + 1e-6)"
    flows = [flow("S", "L", force), flow("L", "I", f"0.3 * {force}"), flow("L", "I", 0.02)]
    model = FlowModel(PEOPLE | {"L": 0}, {"beta": 0.5, "gamma": 0.2}, [*flows, SIR_FLOWS[1]])
    assert figures(model)["reproduction_number"] == pytest.approx(0.5 / 0.2, rel=1e-4)
    assert [one.infection for one in model.blueprint.flows] == [True, True, False, False]
