"""The synthetic country against closed forms, and its gradients against finite differences."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import SEI
from jaxepi.batch.simulate import run_models
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.scan import outcome
from jaxepi.models.sei.economy import equations, timeline
from jaxepi.models.sei.epidemic.hospitals import highest_load
from jaxepi.models.sei.measures import sum_windows

NO_MEASURES = SEI().scenarios()["no-measures"].apply(SEI())


def run(model):
    return run_models([model])[0]


def test_without_an_epidemic_nothing_is_lost_and_growth_is_balanced():
    summary, paths = run(SEI().scenarios()["no-epidemic"].apply(SEI()))
    assert summary["deaths"] == 0
    assert summary["total_loss_pct"] == 0
    np.testing.assert_allclose(paths["gdp"][::7] / paths["gdp"][0], 1.025 ** (np.arange(52) / 52))


def test_each_case_infects_r0_others():
    model = NO_MEASURES.replace(
        r0=0.5, initial_spread=1, regional_mobility=0, world_prevalence=0, initial_infected=1e-7,
        doses_per_day=0,
    )  # fmt: skip
    # Generations of 1/2, 1/4, … add up to as many again as the first cases.
    assert run(model)[0]["infections"] == pytest.approx(1e-7 * 8e6, rel=1e-4)


@pytest.mark.parametrize(("beds", "factor"), [(1000, 1), (1e-9, 2)])
def test_fatality_is_as_stated_with_beds_and_doubles_without(beds, factor):
    model = NO_MEASURES.replace(
        r0=0.5, world_prevalence=0, initial_infected=1e-3, beds_per_1000=beds, protection=1,
        doses_per_day=0,
    )  # fmt: skip
    summary, _ = run(model)
    observed = 0.5 * (8e3 + summary["infections"])
    assert summary["deaths"] / observed == pytest.approx(factor * 0.012, rel=1e-4)


def test_full_shielding_keeps_deaths_at_the_others_rate():
    model = NO_MEASURES.replace(
        shielding=1, shielding_timing=[[0, 400, 0, 0]], beds_per_1000=1000, protection=1,
        initial_infected=1e-9,
    )  # fmt: skip
    summary, _ = run(model)
    others = (0.012 - 0.12 * 0.06) / 0.88
    assert summary["deaths"] / summary["infections"] == pytest.approx(0.5 * others, rel=1e-3)


def test_travel_limits_keep_infection_out():
    model = NO_MEASURES.replace(initial_infected=0, travel_limits_timing=[[0, 400, 0, 0]])
    assert run(model)[0]["deaths"] > 1000
    assert run(model.replace(travel_limits=1))[0]["deaths"] == 0


def test_windows_ramp_and_add_up_in_any_order():
    timing = np.array([[2, 10, 2, 4], [8, 9, 0, 0]], float)
    levels, days = np.array([0.4, 0.1]), np.arange(12)[:, None]
    expected = [0, 0, 0, 0.2, 0.4, 0.4, 0.4, 0.3, 0.3, 0.2, 0, 0]
    np.testing.assert_allclose(sum_windows(levels, timing, days, np), expected)
    np.testing.assert_allclose(sum_windows(levels[::-1], timing[::-1], days, np), expected)


def test_regions_that_tie_to_the_last_digit_share_the_gradient():
    value, gradient = jax.value_and_grad(highest_load)(np.array([0.7, np.nextafter(0.7, 1), 0.6]))
    assert value == pytest.approx(0.7, rel=1e-15)
    assert gradient.tolist() == [0.5, 0.5, 0]


def test_output_meets_demand_less_the_shortfall():
    def first_step(model):
        structure, state = equations.calibrate_economy(model)
        shock = timeline.DemandShock(distancing=0, ban=0, hospital_excess=10.0, world_gap=0)
        return structure, equations.step(model, structure, state, shock)

    structure, capped = jax.jit(first_step)(SEI())
    _, wanted = jax.jit(first_step)(SEI(max_utilisation=9))
    assert capped.unmet_demand[2] > 0
    assert not wanted.unmet_demand.any()
    made_up = capped.output + structure.leontief @ capped.unmet_demand
    np.testing.assert_allclose(made_up, wanted.output, rtol=1e-12)


def test_the_economy_alone_repeats_a_run_given_its_index():
    model = SEI()
    _, paths = run(model)
    alone = model.simulate_economy(paths["hospitalisation_index"])
    np.testing.assert_allclose(52 * alone.value_added.sum(1), paths["gdp"][::7], rtol=1e-12)
    with pytest.raises(InputError, match="one for each of 364 days"):
        model.simulate_economy([1, 2])


def test_gradients_reach_from_gdp_to_the_epidemic():
    model = SEI(days=120, beds_per_1000=0.6, vaccination_start=40, doses_per_day=2e5)
    names = [name for name, declared in model.declarations().items() if hasattr(declared, "unit")]
    values = {name: model.get(name) for name in names}

    @jit_for_batches  # compiles in half the time
    @jax.value_and_grad
    def loss(values):
        summary = outcome(model.replace(values))
        return summary["output_loss_pct"] + 1e-5 * summary["deaths"].sum()

    _, gradient = loss(values)
    for name in (
        "r0", "dispersion", "clustering", "distancing", "distancing_effect", "hospitalisation",
        "beds_per_1000", "doses_per_day", "sales",
    ):  # fmt: skip
        up, down = (loss(values | {name: values[name] * (1 + h)})[0] for h in (1e-4, -1e-4))
        slope = float((gradient[name] * values[name]).sum())
        assert slope != 0
        assert slope == pytest.approx(float(up - down) / 2e-4, rel=1e-4, abs=2e-9), name

    rng = np.random.default_rng(0)
    draws = [
        {
            n: rng.uniform(*declaration_of(model, n).plausible(values[n]))
            for n in model.defaults().free
        }
        for _ in range(200)
    ]
    empty = [{"initial_infected": 0, "world_prevalence": 0}, {"initial_spread": 0}]
    empty += [{name: 0} for name in ("at_risk_share", "r0", "visible_share", "normal_occupancy")]
    for changes in [{}, {"distancing": 1}, {"doses_per_day": 1e8}, *empty, *draws]:
        changed = {name: value + 0 * values[name] for name, value in changes.items()}
        assert all(np.isfinite(x).all() for x in jax.tree.leaves(loss(values | changed))), changes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"at_risk_fatality": 0.5}, "Raise fatality"),
        ({"initial_infected": 0.2}, "region 'provinces'"),
        ({"imports": 1000}, "'goods' has no output"),
        ({"corrected": "arrival"}, "Did you mean 'arrivals'"),
        ({"step_days": "week"}, "step_days must be a number"),
        ({"population": Daily([1e6, 2e6])}, "cannot change from day to day"),
        ({"tracing_timing": [[9, 3, 0, 0]]}, "ends before it starts"),
    ],
)
def test_values_that_do_not_go_together(changes, message):
    with pytest.raises(InputError, match=message):
        SEI(**changes)


def test_overlapping_windows_above_one_are_held_and_doubted():
    overlapping = SEI(distancing=0.7, distancing_timing=[[0, 50, 0, 0]] * 3)
    with pytest.warns(jaxepi.core.errors.ResultWarning) as doubts:
        result = jaxepi.simulate(overlapping)
    assert any("distancing add up to more than 1 from day 0" in str(d.message) for d in doubts)
    assert result.paths["distancing_level"].max() == 1


def test_the_command_runs_the_synthetic_country(cli, tmp_path):
    status, _, _ = cli("run", "sei", "--out", tmp_path)
    summary, paths = (pd.read_csv(tmp_path / name) for name in ("summary.csv", "paths.csv"))
    own = pd.read_csv(tmp_path / "output_populations_capital_wild.csv").filter(like="died")
    assert status == 0
    assert own.iloc[-1].sum() == pytest.approx(summary["deaths_capital_wild"][0])
    lost = 1 - paths["value_added"] / paths["no_epidemic_value_added"]
    assert summary["output_loss_pct"][0] == pytest.approx(100 * lost.sum() / 365)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("synthetic", "by variant", "Hospital load", "Value added: hospitality"):
        assert words in report
