"""The published models' printed equations and diagrams, evaluated against one day of the code."""

import functools

import jax
import numpy as np
import pytest
from scipy import special

import jaxepi
from jaxepi.core import scan
from jaxepi.core.daily import on_day
from jaxepi.models.catalog import MODELS, model_class
from jaxepi.models.sei import measures
from jaxepi.models.sei.epidemic import hospitals, mixing
from tests.models.printed import Printed

pytestmark = pytest.mark.usefixtures("quick_compiling")
assert_close = functools.partial(np.testing.assert_allclose, rtol=1e-9)


def one_day(model, day):
    """That day's model, the state before and after it, and its outputs."""
    step = jax.jit(lambda today, state, day: today.step(state, day))
    after = scan.initial_tally(model).state
    for each in range(day + 1):
        today, before = on_day(model, each), after
        after, outputs = step(today, before, each)
    return today, *jax.device_get((before, after, outputs))


def queue(supply, waiting):
    """The first in line are served first."""
    return np.diff(np.minimum(np.cumsum(waiting), supply), prepend=0)


def check_equations(printed, after, outputs):
    for name, value in ({f"{name}'": value for name, value in after.items()} | outputs).items():
        assert_close(np.squeeze(printed(name)), np.squeeze(value), err_msg=name)


def check_arrows(printed, before, after, names=None):
    """The diagram alone accounts for the day's change in every box."""
    for name in names or [box.name for box in printed.reading.boxes]:
        change = 0.0
        for arrow in printed.reading.arrows:
            if arrow.kind != "influence" and name in (arrow.source, arrow.target):
                moved = np.sum(printed(arrow.label) * before.get(arrow.source, 1))
                change += moved if arrow.target == name else -moved
        assert_close(change, np.sum(after[name] - before[name]), rtol=1e-7, err_msg=name)


@pytest.mark.parametrize("changes", [{}, {"refusal_share": 0.3, "lockdown": (0.1, 0.2, 0.3)}])
def test_gollier(changes):
    def symbols(state):
        named = dict(zip("SVIRD", state, strict=False)) | {"given": state.doses_given}
        return named | dict(zip(("Sr", "Ir"), state.refusers or (), strict=False))

    model = jaxepi.Gollier(quarantined_contagion=0.02, passport_share=0.4, **changes)
    today, before, after, outputs = one_day(model, 30)
    given = {
        "regime": int(1 - after.regime.low + after.regime.high),
        "queue": lambda supply, waiting: queue(supply, waiting[::-1])[::-1],
    }
    mixing_sum = {
        "sum over j of contacts[i, j] * contagion[j] * I[j]": "(contacts @ (contagion * I))"
    }
    printed = Printed(today, symbols(before) | given, mixing_sum)
    shown = {name: outputs[name] for name in ("infections", "deaths", "wealth_loss_pct")}
    check_equations(printed, symbols(after), shown | {"b": outputs["lockdown"]})
    check_arrows(printed, symbols(before), symbols(after))


def test_golliers_r0_is_the_growth_of_its_first_generations():
    model = jaxepi.Gollier(
        initial_immune=0, initial_infected=1e-15, lockdown=0, doses_per_day=0,
        extinction_threshold=0, days=80,
    )  # fmt: skip
    paths = jaxepi.trajectory(model)
    r0 = paths["infections"][-1].sum() / paths["infected"][-1].sum() / model.recovery_rate
    assert f"R0: {r0:.3f}," in jaxepi.explain(model).text()


def test_forecaster():
    def symbols(state):
        names = ("E", "I", "C1", "C2", "C3", "x", "momentum", "y", "trend")
        return dict(zip(names, jax.tree.leaves(state), strict=True))

    shocks = {"transmission_shock": 1, "fatality_shock": -1, "trend_shock": 0.5}
    model = jaxepi.Forecaster(lockdown=0.3, delay_offset=0.2, dilution_offset=0.1, **shocks)
    today, before, after, outputs = one_day(model, 9)
    printed = Printed(today, symbols(before) | {"day": 9})
    del outputs["infectious"]
    check_equations(printed, symbols(after), outputs)
    check_arrows(printed, symbols(before), symbols(after), ["E", "I", "C2", "C3"])


@pytest.mark.parametrize(
    ("day", "changes"), [(420, {}), (620, {"mobility_cut": 0.2, "future_mobility": -0.1})]
)
def test_imf(day, changes):
    def symbols(state):
        return dict(zip(("S", "I", "Q", "V", "Iv", "R", "D", "covered"), state, strict=True))

    def arrived(days):
        share = np.clip(days / 14, 0, 1)
        return 3 * share**2 - 2 * share**3

    model = jaxepi.IMF(
        vaccine_waning_rate=0.002, revaccination=0.5, transit_weight=0.3, first_dose_weight=0.4,
        southern_hemisphere=1, season_shift=9, icu_beds=1, days=700, **changes,
    )  # fmt: skip
    today, before, after, outputs = one_day(model, day)
    by_variant = ("advantage", "seed_share", "arrival_day", "vaccine_escape")
    given = {name: np.asarray(today.get(name))[:, None] for name in by_variant} | {
        "day": day,
        "date": today.first_date + day,
        **{"workplaces": 0, "transit": 1, "first": 0, "final": 1},
        "queue": queue,
        "ramp": lambda days: arrived(days + 1) - arrived(days),
        "above": lambda value, level, width: special.expit((value - level) / width),
        "product": lambda factors: np.cumprod(factors, 0),
        "over_groups": lambda people: people.sum(1, keepdims=True),
        "over_variants": lambda people: people.sum(0),
    }
    phrases = {
        "product over j <= k of ": "product",
        "sum over g of ": "over_groups",
        "sum over k of I[k]": "over_variants(I)",
        "sum over k of Iv[k]": "over_variants(Iv)",
    }
    printed = Printed(today, symbols(before) | given, phrases)
    shown = {name: outputs[name] for name in ("mobility", "icu_share", "output_loss_pct")}
    check_equations(printed, symbols(after), shown)
    check_arrows(printed, symbols(before), symbols(after))


@pytest.mark.parametrize("ahead", [-20, 20])
def test_bis(ahead):
    def symbols(state):
        names = ("S", "E", "I", "UD", "QD", "HD", "UR", "QR", "HR", "R", "D", "V")
        return dict(zip(names, jax.tree.leaves(state.people), strict=False))

    model = jaxepi.BIS(vaccinations_per_day=5000, extra_infection_rate=0.05, life_weight=2)
    today, before, after, outputs = one_day(model, int(model.sample.last_day) + ahead)
    given = symbols(before) | {"mobility": outputs["mobility"], "residual": after.residual}
    given |= {"deaths_left": today.sample.fatality_factor.at}
    printed = Printed(today, given, {"last(p / relief)": str(before.underlying_death_probability)})
    if ahead < 0:
        for equation in reversed(printed.reading.equations):  # the sample's equations come first
            printed.rights[equation.left] = equation.right
        printed.phrases["reported(cases, 2)"] = str(today.sample.cases_ahead)
        printed.phrases["reported(deaths, 1)"] = str(today.sample.deaths_ahead)
        printed.given["vaccinations"] = today.sample.vaccinations
    shown = {name: outputs[name] for name in ("cases", "deaths", "infection_rate")}
    check_equations(printed, symbols(after), shown | {"p": outputs["death_probability"]})
    check_arrows(printed, symbols(before), symbols(after))

    def cost(change):
        printed.given |= {"mobility": outputs["mobility"] + change}
        printed.given |= {"mobility_weight": after.mobility_weight, "argmin": float}
        return printed(printed.rights["mobility"])

    assert ahead < 0 or cost(-1e-4) > cost(0) < cost(1e-4)


@pytest.mark.parametrize("as_published", [False, True])
def test_sei(as_published):
    """Its day is a sequence of moves, so each rate is held against the function that gives it."""
    model = jaxepi.SEI(as_published=as_published, initial_spread=0.5)
    today, before, _, outputs = one_day(model, 70)
    state, levels = before.epidemic, measures.measures_on(today, 70)
    first_infections = {
        name: today.get(name)[0, 0]
        for name in ("visible_share", "fatality", "at_risk_fatality", "at_risk_recovery")
    }
    first, second = state.cases[0]
    given = levels._asdict() | first_infections | {
        "S": state.susceptible, "I": first, "I2": second, "R": state.immune.sum(0),
        "D": today.population - state.living, "spread": state.spread, "visitors": 3.0,
        "period": state.history.infectious_period, "incomplete_beta": special.betainc,
        "hospital_load": outputs["hospital_load"], "sum": lambda of_one_variant: of_one_variant,
    }  # fmt: skip
    phrases = {"recovery_hazard[a + 1]": str(today.recovery_hazard[0, 0, 5])}
    printed = Printed(today, given, phrases)

    visiting = np.full((1, 2), 3.0)
    force = mixing.exposure_probability(
        today, outputs["transmission"] * today.r0 / given["period"], first + second + visiting,
        exposable=given["S"] + given["R"], living=state.living, spread=state.spread,
        harmonic=state.harmonic,
    )  # fmt: skip
    shown = {name: outputs[name] for name in ("transmission", "hospitalisation_index")}
    check_equations(printed, {}, shown | {"ending": state.history.recovery[0, 0, 0, 4]})
    assert force.min() > 0 and outputs["transmission"] < 1
    assert_close(printed("force"), force[0], rtol=1e-7)

    printed.given["I2"] = 0.0  # the reinfected have an R0 of their own
    cases = state.cases * np.array([[1], [0]])
    reached = mixing.establishment_probability(today, cases, visiting, outputs["transmission"])
    assert_close(printed("spread'"), state.spread + (1 - state.spread) * reached, rtol=1e-6)
    if not as_published:
        printed.given |= {"overflow": 0.25}
        die = hospitals.infection_fatality(today, state.reinfected_mix, np.full((2, 2), 0.25))
        assert_close(printed("die"), die[0, 0, :, 0])


@pytest.mark.parametrize("name", MODELS)
def test_a_reading_is_whole(name):
    model = model_class(name)()
    explanation = jaxepi.explain(model)
    assert {"Infection", "Infected", "Dead", "R0", "Counts"} <= set(explanation.summary["topic"])
    ends = {*explanation.flows["source"], *explanation.flows["target"]} - {""}
    assert ends == set(explanation.compartments["name"])
    assert explanation.equations["right"].all()
    if name != "forecaster":  # which counts only cases
        people = explanation.table("First state").select_dtypes("number").to_numpy().sum()
        assert people == pytest.approx(np.sum(model.population))
