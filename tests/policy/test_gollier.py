"""The optimiser on a model with hard switches, through the command line where it can be."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import Gollier, optimize

EXACT_ONLY = {"starts": 64, "steps": 0}
# The young meet ten times as many people as the old, who are only twice as likely to die.
MIXING_YOUNG = {
    "days": 300, "classes": ("young", "old"), "age_shares": (0.5, 0.5), "initial_immune": 0.1,
    "contacts": ((2.0, 0.2), (0.2, 0.2)), "fatality": (0.005, 0.01), "icu_probability": 0.002,
    "productivity": 1, "lockdown": 0.4, "doses_per_day": 300_000,
}  # fmt: skip


def test_the_command_finds_the_tiny_basin_and_its_policy_file_repeats_it(cli, tmp_path):
    effort = ("--starts", 16, "--steps", 0)
    status, table, said = cli("optimize", "gollier", *effort, "--out", tmp_path / "best")
    assert status == 0
    assert "thresholds_high" in table
    assert "from 27.5 to 9.9" in said
    best = pd.read_csv(tmp_path / "best/summary.csv").set_index("policy").loc["optimized"]
    assert best["total_loss_pct"] <= 9.95
    assert "Before and after" in (tmp_path / "best/report.html").read_text()
    again = jaxepi.simulate("gollier", config=tmp_path / "best/policy.yaml").summary.iloc[0]
    for column in ("total_loss_pct", "deaths", "peak_icu_share"):
        assert again[column] == pytest.approx(best[column], rel=1e-12)


def test_the_narrow_optimum_within_bounds():
    best = optimize("gollier", bounds={"thresholds": (0.1, 1)}, **EXACT_ONLY)
    assert best.policy["thresholds"].min() >= 0.1
    assert best.summary["total_loss_pct"].iloc[1] <= 24.75
    assert best.summary["peak_icu_share"].iloc[1] <= 1


def test_thresholds_and_intensities_together():
    best = optimize("gollier", over=["thresholds", "intensities"], **EXACT_ONLY)
    assert best.summary["total_loss_pct"].iloc[1] <= 9.15


def test_a_cap_below_the_first_days_occupancy_is_infeasible(cli, tmp_path):
    options = ("--limit", "peak_icu_share=0.2", "--starts", 2, "--steps", 0, "--no-report")
    status, table, said = cli("optimize", "gollier", *options, "--out", tmp_path)
    assert status == 3
    assert "infeasible" in table
    assert "peak_icu_share at most 0.2" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bounds", "thresholds"], "NAME=VALUE"),
        (["--over", "thresholds,intensity"], "Did you mean 'intensities'"),
        (["--frontier", "--cvar", "0.9"], "Leave out"),
        (["--values-of-life", "1,many"], "give numbers"),
        (["--draws", "nowhere"], "holds no jaxepi result"),
    ],
)
def test_the_command_refuses_bad_input(cli, tmp_path, options, message):
    status, _, said = cli("optimize", "gollier", *options, "--out", tmp_path)
    assert status == 2
    assert message in said


@pytest.mark.filterwarnings("ignore:.*ICU occupancy reaches", "ignore:.*outlasts the run")
def test_it_vaccinates_the_young_where_their_contacts_matter_and_matches_a_grid():
    model = Gollier().replace(MIXING_YOUNG)
    young = np.linspace(0, 1, 101)
    loss = jax.vmap(
        lambda y: jaxepi.outcome(model.replace(allocation=[y, 1 - y]))["total_loss_pct"]
    )
    grid = np.asarray(loss(young))
    best = optimize(model, over="allocation", limits={}, hold=300, starts=2, steps=0)
    assert grid.min() < 0.9 * grid[0]
    assert best.policy["allocation"].values[0, 0] == pytest.approx(young[grid.argmin()], abs=0.02)
    assert best.summary["total_loss_pct"].iloc[1] <= grid.min() * (1 + 1e-4)
