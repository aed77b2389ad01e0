"""`seir_params.yaml`. The keys are spelt as the original spells them."""

import datetime
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxepi.core.daily import Daily
from jaxepi.models.sei.files.country import interpolate_knots, rows_to_lists
from jaxepi.models.sei.files.yaml_value import YamlValue, unique_names
from jaxepi.models.sei.parameters import ABOVE_ZERO, BELOW_ONE, COUNT

DAYS_PER_MONTH = 30.42
SHARES_TOLERANCE = 0.001
FATALITY = ("case fatality rate among 1st infections", "case fatality rate among reinfections")
HOSPITALISATION = (
    "fraction of observed cases among 1st infections requiring hospitalization",
    "fraction of observed reinfection cases requiring hospitalization",
)
RATES, AT_RISK = "transitioning rates", "population at risk fraction"
_ONSET = ("prob infected given exposed", "prob reinfected given reexposed")
_RECOVERY = ("prob recover or death given infected", "prob recovery or death given reinfected")
_RELATIVE_RECOVERY = "recovery rate for at risk as fraction of not at risk"
_PROTECTION = "protective efficacy of previous infection or inocculation"
_WORLD_SHARE = "proportion of global infection rate"


class _Severity(NamedTuple):
    """A rate per observed case, for first infections and for reinfections."""

    average: list[float]
    at_risk: list[float]


class _HazardLists(NamedTuple):
    padded: Float[np.ndarray, "variant infection day"]
    lengths: Int[np.ndarray, "variant infection"]


def read_variants(
    file: YamlValue, world: YamlValue, regions: tuple[str, ...], first_date: datetime.date
) -> tuple[dict[str, object], list[str]]:
    """The parameters, and any warnings. `world` is the global infection rate."""
    variants = file.items()
    rows = [_read_variant(variant, first_date) for variant in variants]
    onset = _read_hazards(variants, _ONSET)
    recovery = _read_hazards(variants, _RECOVERY)
    protection = _read_protection(variants)
    at_risk, warnings = _read_at_risk_share(variants)
    values = rows_to_lists(rows) | {
        "variants": unique_names(variants),
        "onset_hazard": onset.padded,
        "longest_exposed": onset.lengths,
        "exposed_days": onset.padded.shape[-1],
        "recovery_hazard": recovery.padded,
        "longest_infectious": recovery.lengths,
        "infectious_days": recovery.padded.shape[-1],
        "protection": protection,
        "immune_days": protection.shape[-1],
        "at_risk_share": at_risk,
        "initial_infected": np.transpose([_read_first_cases(v, regions) for v in variants]),
        "world_prevalence": _read_world_prevalence(variants, world, first_date),
    }
    return values, warnings


def _read_at_risk_share(variants: list[YamlValue]) -> tuple[float, list[str]]:
    """The first variant's share, and a warning for each variant that has another."""
    first, *others = (variant.get(AT_RISK, 0).number(*BELOW_ONE) for variant in variants)
    warnings = []
    for variant, share in zip(variants[1:], others, strict=True):
        if share != first:
            warnings.append(
                f"{variant.get(AT_RISK).place}: the variants share one population, so the first "
                f"variant's {first:g} is used."
            )
    return first, warnings


def _read_variant(variant: YamlValue, first_date: datetime.date) -> dict[str, float | list[float]]:
    r0, unobserved = variant["R0"]["1st infection"], variant["unobserved fraction of cases"]
    fatality = _read_severity(variant, FATALITY, BELOW_ONE[1])
    hospitalisation = _read_severity(variant, HOSPITALISATION, 1)
    if "at risk" in variant[FATALITY[1]] and fatality.at_risk[1] == fatality.average[1]:
        # The original treats a rate that is written out differently from one that is left out.
        fatality.at_risk[1] = math.nextafter(fatality.average[1], 1)
    rates, relative = variant[RATES], [1.0, 1.0]
    if _RELATIVE_RECOVERY in rates:
        relative = [rates[_RELATIVE_RECOVERY + end].number() for end in ("", " among reinfected")]
    spread = variant["statistical-model"]["coeff of variation of infected where spreading"]
    overflow = variant[FATALITY[0]]["overflow hospitalized mortality rate factor"]
    return {
        "variant_start": (variant["start date"].date() - first_date).days,
        "r0": r0.number(),
        "reinfection_r0": variant["R0"].get("Reinfection", r0.value).number(),
        "dispersion": variant["k factor"].number(*ABOVE_ZERO),
        "clustering": spread.number(1e-3),
        "visible_share": [1 - unobserved[k].share() for k in ("first infection", "reinfection")],
        "fatality": fatality.average,
        "at_risk_fatality": fatality.at_risk,
        "hospitalisation": hospitalisation.average,
        "at_risk_hospitalisation": hospitalisation.at_risk,
        "overflow_factor": overflow.number(),
        "at_risk_recovery": relative,
    }


def _read_severity(variant: YamlValue, keys: tuple[str, str], most: float) -> _Severity:
    """Where `at risk` is left out, both groups have the average."""
    blocks = [variant[key] for key in keys]
    return _Severity(
        average=[block["average"].number(0, most) for block in blocks],
        at_risk=[block.get("at risk", block["average"].value).number(0, most) for block in blocks],
    )


def _read_hazards(variants: list[YamlValue], keys: tuple[str, str]) -> _HazardLists:
    """The lists of daily hazards, padded to one length."""
    lists: list[YamlValue] = []
    for variant in variants:
        lists.extend(variant[RATES][key] for key in keys)
    lengths = np.array([len(hazards.items()) for hazards in lists])
    padded = np.zeros((len(lists), lengths.max()))
    for row, hazards in enumerate(lists):
        padded[row, : lengths[row]] = [hazard.share() for hazard in hazards.items()]
    shape = (len(variants), len(keys))
    return _HazardLists(padded=padded.reshape(*shape, -1), lengths=lengths.reshape(shape))


def _read_protection(variants: list[YamlValue]) -> Float[np.ndarray, "variant day"]:
    """Waning immunity: each variant's efficacies by month, interpolated to days."""
    curves = []
    for variant in variants:
        pairs = variant[_PROTECTION].pairs()
        months = [when["month"].number(0, COUNT[1] // DAYS_PER_MONTH) for when, _ in pairs]
        if months != sorted(months):
            variant[_PROTECTION].refuse("the months are not in rising order. Sort them.")
        days = [round(DAYS_PER_MONTH * month) for month in months]
        efficacies = [efficacy.share() for _, efficacy in pairs]
        curves.append(np.interp(range(max(days[-1], 2)), days, efficacies))
    longest = max(map(len, curves))
    return np.stack([np.pad(curve, (0, longest - len(curve)), "edge") for curve in curves])


def _read_first_cases(variant: YamlValue, regions: tuple[str, ...]) -> list[float]:
    shares = variant["initial"]["infected fraction"]
    return [shares[region].share() for region in regions]


def _read_world_prevalence(
    variants: list[YamlValue], world: YamlValue, first_date: datetime.date
) -> Daily:
    """The share of people abroad who have each variant."""
    series = [variant[_WORLD_SHARE].series(first_date, high=1) for variant in variants]
    paths = interpolate_knots([world.series(first_date, high=1000), *series])
    per_1000, shares = paths[:, :1], paths[:, 1:]
    excess = shares.sum(1) - 1
    wrong = np.flatnonzero(abs(excess) > SHARES_TOLERANCE)
    if wrong.size:
        date = first_date + datetime.timedelta(int(wrong[0]))
        variants[-1][_WORLD_SHARE].refuse(
            f"the variants' proportions add up to {1 + excess[wrong[0]]:.4g} on {date}. "
            "Make them add up to 1 on every day."
        )
    return Daily(shares * per_1000 / 1000)
