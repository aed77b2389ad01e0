import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import Gollier

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")

# Deaths and wealth loss in Gollier (2021), Tables 3, 4, 5 and 7.
PAPER = {
    "no-vaccine": (469_351, 34.71),
    "doses-50k": (134_337, 18.45),
    "baseline": (91_817, 13.82),
    "doses-150k": (74_605, 11.13),
    "doses-200k": (63_450, 9.31),
    "doses-250k": (55_638, 8.04),
    "doses-500k": (45_470, 5.06),
    "delay-7-days": (94_298, 14.16),
    "random-allocation": (147_807, 12.83),
    "shared-supply": (91_817, 13.82),
    "nationalism": (111_398, 14.42),
    "producer": (63_450, 9.31),
    "importer": (159_347, 19.53),
}
STOCKS = ["susceptible", "vaccinated", "infected", "immune", "dead"]


@pytest.fixture(scope="module")
def every():
    return jaxepi.simulate("gollier", scenario="all")


def by_hand(m):
    """The paper's equations in shares of the population, a day at a time."""
    infected, immune = m.initial_infected * m.age_shares, m.initial_immune * m.age_shares
    susceptible = m.age_shares - infected - immune
    vaccinated, dead = np.zeros((2, len(infected)))
    window = [np.sum(m.icu_probability * m.recovery_rate * infected)] * 15
    regime, given, loss, peak, hidden = 1, 0.0, 0.0, 0.0, m.asymptomatic_share
    for day in range(m.days):
        if infected.sum() * m.population < m.extinction_threshold:
            loss += (m.days - day) * np.sum(m.productivity * dead) / 365
            break
        icu = sum(window[-15:]) * m.population / m.icu_capacity
        peak = max(peak, icu)
        if regime == 1:
            regime = 2 if icu > m.thresholds[2] else 0 if icu < m.thresholds[0] else 1
        elif icu > m.thresholds[1] if regime == 0 else icu < m.thresholds[1]:
            regime = 1
        b = m.intensities[regime] * (1 - given) * m.lockdown_scale
        confined = susceptible + vaccinated + hidden * infected + (1 - m.passport_share) * immune
        idle = (1 - m.telework_share) * b * confined + (1 - hidden) * infected + dead
        loss += np.sum(m.productivity * idle) / 365
        contagion = hidden * (m.confined_contagion * b + m.working_contagion * (1 - b))
        risk = (1 - b) * (m.contacts @ (contagion * infected))
        leaving, protected = m.recovery_rate * infected, m.immunisation_rate * vaccinated
        window.append(np.sum(m.icu_probability * leaving))
        infected = infected + risk * (susceptible + vaccinated) - leaving
        susceptible, vaccinated = susceptible * (1 - risk), vaccinated * (1 - risk) - protected
        immune, dead = immune + (1 - m.fatality) * leaving + protected, dead + m.fatality * leaving
        left = m.doses_per_day / m.population if day >= m.start_day else 0.0
        for age in reversed(range(len(infected))):
            dose = min(left, susceptible[age])
            susceptible[age] -= dose
            vaccinated[age] += dose
            left, given = left - dose, given + dose
    return dead.sum() * m.population, 100 * loss + m.vaccine_cost * given, peak


@pytest.mark.parametrize("scenario", PAPER)
def test_the_papers_tables(every, scenario):
    row = every.summary.set_index("scenario").loc[scenario]
    assert row["deaths"] == pytest.approx(PAPER[scenario][0], rel=0.03)
    assert row["wealth_loss_pct"] == pytest.approx(PAPER[scenario][1], abs=0.25)


@pytest.mark.parametrize("seed", range(5))
def test_random_countries_match_a_plain_loop(seed):
    random = np.random.default_rng(seed)
    model = Gollier(
        classes=tuple("abcde"),
        age_shares=random.dirichlet(np.full(5, 5)),
        contacts=random.uniform(0.2, 1.5, (5, 5)),
        **{name: random.uniform(0, 0.02, 5) for name in ("fatality", "icu_probability")},
        **{name: random.uniform(0.5, 1, 5) for name in ("lockdown_scale", "productivity")},
        initial_immune=random.uniform(0, 0.3, 5),
        doses_per_day=random.uniform(5e4, 5e5),
        start_day=random.integers(40),
        passport_share=random.uniform(),
    )
    summary = jaxepi.outcome(model)
    ours = summary["deaths"].sum(), summary["wealth_loss_pct"], summary["peak_icu_share"]
    np.testing.assert_allclose(ours, by_hand(model), rtol=1e-9)


def test_people_and_doses_are_conserved(every):
    np.testing.assert_allclose(every.paths[STOCKS].sum(axis=1), 67e6, rtol=1e-12)
    assert every.paths.filter(regex="|".join(STOCKS)).min().min() >= -1e-6
    baseline = every.paths[every.paths["scenario"] == "baseline"]
    np.testing.assert_allclose(baseline["doses_given"] + baseline["doses_unused"], 1e5)


def test_refusers_die_more_and_harm_the_willing(every):
    rows = every.summary.set_index("scenario")
    refusers = rows.loc["refusers", "refuser_deaths"]
    willing = rows.loc["refusers", "deaths"] - refusers
    assert refusers / 0.3 > willing / 0.7
    assert rows.loc["refusers", "deaths"] > rows.loc["baseline", "deaths"]
    nobody = jaxepi.outcome(Gollier(refusal_share=0))["deaths"].sum()
    everyone = jaxepi.outcome(Gollier(refusal_share=1))["deaths"].sum()
    assert nobody == pytest.approx(rows.loc["baseline", "deaths"], rel=1e-10)
    assert everyone == pytest.approx(rows.loc["no-vaccine", "deaths"], rel=1e-10)


def test_no_infection_costs_nothing():
    assert jaxepi.outcome(Gollier(initial_infected=0))["total_loss_pct"] == 0


@jax.jit
@jax.value_and_grad
def loss_and_gradient(model):
    return jaxepi.outcome(model)["total_loss_pct"]


@pytest.mark.parametrize("name", ["doses_per_day", "working_contagion", "recovery_rate"])
def test_gradients_match_finite_differences(name):
    model = Gollier()
    step = 1e-7 * model.get(name)
    up, down = (
        loss_and_gradient(model.replace({name: model.get(name) + h}))[0] for h in (step, -step)
    )
    slope = getattr(loss_and_gradient(model)[1], name)
    np.testing.assert_allclose(slope, (up - down) / (2 * step), rtol=1e-5)


@pytest.mark.parametrize(
    "values",
    [
        {"initial_infected": 0},
        {"age_shares": (0, 0.8, 0.2)},
        {"population": 1000, "doses_per_day": 300, "extinction_threshold": 0},
    ],
)
def test_gradients_are_finite_at_the_edges(values):
    gradient = loss_and_gradient(Gollier(**values))[1]
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))


def test_overflowing_icu_and_a_lopsided_matrix_get_warnings():
    model = Gollier(intensities=0).replace({"contacts[young,old]": 2})
    warnings = " ".join(jaxepi.simulate(model).warnings)
    assert "of capacity" in warnings and "not symmetric" in warnings
