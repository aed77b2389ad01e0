import numpy as np
import pytest

import jaxepi
from jaxepi import Daily, InputError, ResultWarning, optimize


def optimized(result):
    return result.summary.set_index("policy").loc["optimized"]


def test_defaults_give_the_closed_form_and_running_the_policy_gives_its_cost(pond, quick):
    best = optimize(pond, **quick)
    assert best.policy["rate"] == pytest.approx(0.3, abs=1e-3)
    assert list(best.summary["policy"]) == ["baseline", "optimized"]
    assert list(best.summary["rate"]) == [0.1, best.policy["rate"]]
    assert optimized(best)["loss"] == pytest.approx(
        float(jaxepi.outcome(pond.replace(best.policy))["loss"]), rel=1e-13
    )
    assert "takes loss from 11 to 10.2" in best.headline()


def test_a_seed_repeats_a_search_on_any_number_of_cores(pond, quick, monkeypatch):
    first = optimize(pond, seed=3, **quick).policy["rate"]
    monkeypatch.setattr("jaxepi.batch.workers.cores", lambda: 1)
    assert optimize(pond, seed=3, **quick).policy["rate"] == first


def test_each_scenario_has_its_own_optimum(pond, quick):
    best = optimize(pond, scenario="all", **quick)
    rates = {entry["scenario"]: entry["parameters"]["rate"] for entry in best.policies}
    assert rates == pytest.approx({"baseline": 0.3, "dear": 0.6}, abs=1e-3)
    assert best.plot()[0].get_label() == "Objective"


def test_weights_make_an_objective_of_several_columns(pond, quick):
    best = optimize(pond, minimize={"cost": 1, "spilled": 1.4}, starts=2, steps=0)
    assert best.policy["rate"] == pytest.approx(0.7, abs=5e-3)


@pytest.mark.parametrize(("limit", "rate"), [(4, 0.8), ((16, None), 0.2), (100, 0.3)])
def test_a_limit_binds_exactly_when_it_must(pond, quick, limit, rate):
    best = optimize(pond, limits={"peak_level": limit}, **quick)
    assert best.policy["rate"] == pytest.approx(rate, abs=1e-3)
    assert optimized(best)["feasible"]


def test_an_impossible_limit_is_reported_with_the_closest_policy(pond, quick):
    with pytest.warns(ResultWarning, match=r"infeasible.*peak_level at most 4 \(it gets to 10\)"):
        best = optimize(pond, limits={"peak_level": 4}, bounds={"rate": (0, 0.5)}, **quick)
    assert optimized(best)["status"] == "infeasible"
    assert best.failed
    assert best.headline().startswith("No policy was found")


def test_a_baseline_that_nothing_beats_stands_unless_it_is_out_of_bounds(pond, quick):
    ideal = pond.replace(rate=0.3)
    kept = optimize(ideal, **quick)
    assert kept.policy == {}
    assert "did better than the baseline" in kept.headline()
    assert optimize(ideal, bounds={"rate": (0.5, 1)}, **quick).policy["rate"] == pytest.approx(0.5)


def test_an_end_that_nobody_set_gets_a_warning(pond, quick):
    with pytest.warns(ResultWarning, match="rate reaches 2, where the search stopped"):
        optimize(pond.replace(price=10), **quick)


def test_a_path_follows_the_price_and_is_left_alone_where_it_has_no_effect(pond, quick):
    prices = np.linspace(0.2, 2.6, 20)
    best = optimize(pond.replace(price=Daily(prices), first_day=3), over="pumping", **quick)
    expected = np.where(np.arange(20) < 3, 0, np.minimum(prices / 2, 1))
    np.testing.assert_allclose(best.policy["pumping"].first(20), expected, atol=0.01)
    shown = best.paths[best.paths["policy"] == "optimized"]["pumping"]
    np.testing.assert_array_equal(shown, best.policy["pumping"].first(20))
    assert optimized(best)["mean_pumping"] == pytest.approx(shown.mean())


def test_a_path_under_a_cap_on_a_peak(pond, quick):
    # The level peaks on day 9, so only the pumping before then helps to keep it down.
    flood = pond.replace(inflow=Daily(np.repeat([1.0, 0.0], 10)), rate=0)
    best = optimize(flood, over="pumping", limits={"peak_level": 3}, starts=2, steps=200)
    np.testing.assert_allclose(
        best.policy["pumping"].first(20), np.repeat([0.7, 0.3], 10), atol=0.02
    )
    assert optimized(best)["peak_level"] <= 3


def test_hold_changes_a_path_only_so_often(pond):
    best = optimize(pond, over="pumping", hold=7, starts=2, steps=0)
    path = best.policy["pumping"].first(20)
    assert set(np.flatnonzero(np.diff(path)) + 1) <= {7, 14}
    np.testing.assert_allclose(path, 0.3, atol=0.05)


@pytest.mark.parametrize(
    ("over", "bounds", "split", "steps"),
    [
        (["split", "steps"], {}, [4 / 7, 2 / 7, 1 / 7], [0.4, 0.4, 0.9]),
        (["split", "steps"], {"split[a]": (0, 0.4), "steps": (0.5, 0.8)},
         [0.4, 0.4, 0.2], [0.5, 0.5, 0.8]),
        (["split[a]", "split[b]", "steps[a]"], {}, [1 / 3, 1 / 6, 0.5], [0.2, 0.2, 0.3]),
    ],
)  # fmt: skip
def test_shares_add_up_and_order_holds(pond, quick, over, bounds, split, steps):
    best = optimize(pond, over=over, bounds=bounds, minimize=["friction", "misfit"], **quick)
    np.testing.assert_allclose(best.policy["split"], split, atol=0.01)
    np.testing.assert_allclose(best.policy["steps"], steps, atol=0.01)


def test_a_saved_optimum_opens_again(pond, quick, tmp_path):
    best = optimize(pond, **quick)
    again = jaxepi.load(best.save(tmp_path, report=False))
    assert again.policy == best.policy
    assert "10.2" in repr(again)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "rates"}, "Did you mean 'rate'"),
        ({"over": "days"}, "is a setting"),
        ({"minimize": "lose"}, "Did you mean 'loss'"),
        ({"minimize": {"loss": 0}}, "not zero"),
        ({"limits": {"level": 1}}, "Did you mean 'peak_level'"),
        ({"limits": {"cost": "high"}}, "not a number"),
        ({"limits": 1}, "must map"),
        ({"bounds": {"rate": (1, 0)}}, "lower end first"),
        ({"bounds": {"rate": 1}}, "two ends"),
        ({"bounds": {"rate": (-2, -1)}}, "outside the range"),
        ({"bounds": {"rate": (1, 1)}}, "nothing to choose"),
        ({"bounds": {"price": (0, 1)}}, "Add --over price"),
        ({"over": "split", "bounds": {"split": (0, 0.2)}}, "add up to 1"),
        ({"over": "steps[a]", "bounds": {"steps[a]": (0.5, 1)}}, "rising order"),
        ({"starts": 0}, "--starts must be"),
        ({"hold": 0}, "--hold must be"),
        ({"cvar": 0.9}, "Add --draws"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(pond, options, message):
    with pytest.raises(InputError, match=message):
        optimize(pond, **options)
