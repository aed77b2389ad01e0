import numpy as np
import pytest
from scipy import stats

import jaxepi
from jaxepi import InputError, ResultWarning, optimize

RNG = np.random.default_rng(0)
DRAWS = {"price": RNG.uniform(0.2, 1.0, 1000), "inflow": RNG.normal(1.0, 0.1, 1000)}
SAME_INFLOW = DRAWS | {"inflow": np.ones(1000)}
EFFORT = {"starts": 2, "steps": 0}


@pytest.mark.parametrize(("cvar", "rate"), [(None, 0.3), (0.75, 0.45)])
def test_mean_and_tail_optima_match_their_closed_forms(pond, quick, cvar, rate):
    best = optimize(pond, draws=SAME_INFLOW, cvar=cvar, **quick)
    assert best.policy["rate"] == pytest.approx(rate, abs=0.015)
    losses = np.sort(best.scores.query("policy == 'optimized'")["loss"])
    assert best.summary["objective"].iloc[1] == pytest.approx(losses[450 if cvar else 0 :].mean())


def test_a_chance_limit_holds_on_unseen_draws_and_wastes_little(pond, tmp_path):
    best = optimize(pond, draws=DRAWS, limits={"peak_level": 10}, chance=0.9, **EFFORT)
    true_chance = stats.norm(1, 0.1).cdf(best.policy["rate"] + 0.5)
    assert 0.9 <= true_chance <= 0.96
    assert best.summary["share_within_limits"].iloc[1] == pytest.approx(true_chance, abs=0.04)
    assert "of unseen draws" in best.headline()
    assert best.plot()[-1].axes[0].get_ylabel() == "share of draws at or below"
    assert len(jaxepi.load(best.save(tmp_path, report=False)).scores) == 1200


def test_an_impossible_chance_limit_is_reported(pond):
    options = {"limits": {"peak_level": 10}, "chance": 0.9, "bounds": {"rate": (0, 0.5)}}
    with pytest.warns(ResultWarning, match="infeasible"):
        assert optimize(pond, draws=DRAWS, **options, **EFFORT).failed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": {"price": [1, 2]}}, "at least 4"),
        ({"draws": {"price": [1] * 5, "inflow": [1] * 6}}, "same number"),
        ({"draws": {"price": [1, 2, 3, -1]}}, "A draw of price is -1"),
        ({"draws": {"price": ["a"] * 4}}, "regular array"),
        ({"draws": {"prize": [1] * 4}}, "Did you mean 'price'"),
        ({"draws": [1, 2]}, "needs a posterior"),
        ({"draws": DRAWS, "cvar": 1}, "worst tenth"),
        ({"draws": DRAWS, "chance": 95}, "such as 0.95"),
    ],
)
def test_bad_draws_are_refused(pond, options, message):
    with pytest.raises(InputError, match=message):
        optimize(pond, **options)
