"""Random valid countries with one to four variants."""

import jax
import numpy as np
import pytest

from benchmarks import sei_numpy
from jaxepi import SEI
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.scan import trajectory

STAGES = ("exposed", "infected", "reexposed", "reinfected", "rerecovered")
REGIONS = 3
quick_trajectory = jit_for_batches(trajectory)  # compiles in half the time


def random_country(seed, variants, **changes):
    """Reaches far past the plausible: regions fill up, run out of people, or have no spread."""
    rng = np.random.default_rng(seed)
    uniform, each, both = rng.uniform, (variants,), (variants, 2)
    at_risk = rng.choice([0, uniform(0.02, 0.4)])
    fatality, admitted = uniform(0, 0.1, both), uniform(0, 0.3, both)
    values = {
        "days": 150,
        "lead_days": 20,
        "at_risk_first": variants % 2 == 0,
        "regions": [f"r{n}" for n in range(REGIONS)],
        "variants": [f"v{n}" for n in range(variants)],
        "r0": uniform(0.5, 18, each),
        "reinfection_r0": uniform(0, 6, each),
        "variant_start": rng.integers(-20, 90, each),
        "initial_infected": uniform(0, 2e-3, (REGIONS, variants)) * [[1], [rng.integers(2)], [0]],
        "dispersion": uniform(0.05, 2, each),
        "clustering": uniform(0.05, 1.5, each),
        "visible_share": uniform(0, 1, both),
        "at_risk_share": at_risk,
        "fatality": fatality,
        "at_risk_fatality": fatality * uniform(1, 2.4, both),
        "hospitalisation": admitted,
        "at_risk_hospitalisation": admitted * uniform(1, 2.4, both),
        "overflow_factor": uniform(1, 8, each),
        "onset_hazard": uniform(0, 1, (*both, 5)),
        "longest_exposed": rng.integers(1, 6, both),
        "recovery_hazard": uniform(0, 0.7, (*both, 10)),
        "longest_infectious": rng.integers(1, 11, both),
        "at_risk_recovery": uniform(0.3, 1.2, both),
        "protection": np.linspace(uniform(0.5, 1, each), uniform(0, 0.5, each), 30, axis=1),
        "population": 10 ** uniform(3, 8, REGIONS),
        "localities": rng.integers(1, 300, REGIONS),
        "initial_spread": [uniform(0.01, 1), uniform(0.01, 0.1), 0],
        "local_mobility": uniform(0, 0.02, REGIONS),
        "regional_mobility": uniform(0, 0.005, REGIONS),
        "foreign_visitors": uniform(0, 1e5, REGIONS),
        "world_prevalence": uniform(0, 1e-3, each),
        "beds_per_1000": uniform(0.1, 5, REGIONS),
        "vaccination_start": rng.integers(0, 100),
        "distancing": uniform(0, 0.5, 3),
        "shielding": uniform(0, 1),
        "world_growth_points": 3,
        "world_growth": [0.02, uniform(-0.1, 0), 0.03],
        "world_growth_days": [-10, 40, 100],
    }
    doses = values["population"].sum() * uniform(0, 0.04)
    return SEI(**values | {"doses_per_day": doses} | changes)


def paths_of(model):
    return jax.device_get(quick_trajectory(model))


@pytest.mark.parametrize("variants", [1, 2, 3, 4])
def test_people_are_conserved_and_never_negative(variants):
    for seed in range(25):
        model = random_country(seed, variants)
        paths = paths_of(model)
        people = sum(paths[stage] for stage in STAGES) + paths["deaths"].cumsum(0)
        counted = paths["susceptible"] + paths["recovered"] + people.sum(2)
        np.testing.assert_allclose(counted / model.population, 1, rtol=1e-11)
        for name, values in paths.items():
            assert np.isfinite(values).all(), (seed, name)
            assert name in ("output_loss_pct", "unmet_demand") or values.min() >= 0, (seed, name)
        supply = model.doses_per_day * (np.arange(model.days) >= model.vaccination_start)
        np.testing.assert_allclose(paths["doses_given"].sum(1) + paths["doses_unused"], supply)


@pytest.mark.parametrize("seed", range(5))
def test_identical_variants_behave_as_one(seed):
    one = random_country(seed, 1)
    copies = {
        name: np.repeat(one.get(name), 3, axis=declared.axes.index("variant"))
        for name, declared in one.declarations().items()
        if "variant" in getattr(declared, "axes", ())
    }
    copies["initial_infected"] *= np.random.default_rng(seed).dirichlet(np.ones(3), REGIONS)
    copies["world_prevalence"] *= [0.7, 0.3, 0]
    whole, split = paths_of(one), paths_of(one.replace(copies, variants=["v0", "v1", "v2"]))
    for name, values in whole.items():
        together = split[name].sum(2, keepdims=True) if values.ndim == 3 else split[name]
        np.testing.assert_allclose(together, values, rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize(("seed", "variants"), [(0, 1), (1, 2), (2, 3), (3, 4)])
def test_against_a_second_implementation(seed, variants):
    model = random_country(seed, variants)
    ours, theirs = paths_of(model), sei_numpy.simulate(model)
    np.testing.assert_allclose(ours["deaths"].sum((1, 2)), theirs["deaths"], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(ours["hospitalisation_index"], theirs["index"], rtol=1e-6)
    # Step 3 is dated 21 days after the economy starts, which is day 1.
    steps = theirs["value_added"][3:]
    np.testing.assert_allclose(ours["value_added"][1::7][: len(steps)] / 52, steps, rtol=1e-6)


def test_a_variant_can_start_after_everyone_is_vaccinated():
    model = random_country(
        0, 2, variant_start=[0, 80], vaccination_start=0, doses_per_day=1e9, at_risk_share=0
    )
    paths = paths_of(model)
    assert paths["susceptible"][79, 0] == 0
    assert paths["reinfected"][79, 0, 1] == 0 < paths["reinfected"][80, 0, 1]
