"""`seir_params.yaml`. The keys are spelt as the original spells them."""

import datetime
import math
from typing import Any

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.models.sei.files.common import daily
from jaxepi.models.sei.files.entry import Entry, named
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


def read_variants(
    file: Entry, world: Entry, regions: tuple[str, ...], first_date: datetime.date
) -> tuple[dict[str, Any], list[str]]:
    """The parameters, and any warnings. `world` is the global infection rate."""
    variants = file.items()
    rows = [_variant(variant, first_date) for variant in variants]
    values: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    values["onset_hazard"], values["longest_exposed"] = _hazards(variants, _ONSET)
    values["recovery_hazard"], values["longest_infectious"] = _hazards(variants, _RECOVERY)
    protection = _protection(variants)
    at_risk, *others = (variant.get(AT_RISK, 0).number(*BELOW_ONE) for variant in variants)
    warnings = [
        f"{variant.get(AT_RISK).place}: the variants share one population, so the first "
        f"variant's {at_risk:g} is used."
        for variant, share in zip(variants[1:], others, strict=True)
        if share != at_risk
    ]
    return values | {
        "variants": named(variants),
        "exposed_days": values["onset_hazard"].shape[-1],
        "infectious_days": values["recovery_hazard"].shape[-1],
        "immune_days": protection.shape[-1],
        "protection": protection,
        "at_risk_share": at_risk,
        "initial_infected": np.transpose([_first_cases(v, regions) for v in variants]),
        "world_prevalence": _world_prevalence(variants, world, first_date),
    }, warnings


def _variant(variant: Entry, first_date: datetime.date) -> dict[str, Any]:
    r0, unobserved = variant["R0"]["1st infection"], variant["unobserved fraction of cases"]
    fatality, at_risk_fatality = _by_group(variant, FATALITY, BELOW_ONE[1])
    hospitalisation, at_risk_hospitalisation = _by_group(variant, HOSPITALISATION, 1)
    if "at risk" in variant[FATALITY[1]] and at_risk_fatality[1] == fatality[1]:
        # The original treats a rate that is written out differently from one that is left out.
        at_risk_fatality[1] = math.nextafter(fatality[1], 1)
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
        "fatality": fatality,
        "at_risk_fatality": at_risk_fatality,
        "hospitalisation": hospitalisation,
        "at_risk_hospitalisation": at_risk_hospitalisation,
        "overflow_factor": overflow.number(),
        "at_risk_recovery": relative,
    }


def _by_group(variant: Entry, keys: tuple[str, str], most: float) -> tuple[list[float], ...]:
    """The average and the at-risk rate of each infection."""
    blocks = [variant[key] for key in keys]
    return (
        [block["average"].number(0, most) for block in blocks],
        [block.get("at risk", block["average"].value).number(0, most) for block in blocks],
    )


def _hazards(variants: list[Entry], keys: tuple[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The lists, padded to one length, and the length of each."""
    lists = [[variant[RATES][key] for key in keys] for variant in variants]
    lengths = np.array([[len(hazards.items()) for hazards in both] for both in lists])
    padded = np.zeros((*lengths.shape, lengths.max()))
    for v, i in np.ndindex(lengths.shape):
        padded[v, i, : lengths[v, i]] = [hazard.share() for hazard in lists[v][i].items()]
    return padded, lengths


def _protection(variants: list[Entry]) -> np.ndarray:
    curves = []
    for variant in variants:
        pairs = variant[_PROTECTION].pairs()
        months = [when["month"].number(0, COUNT[1] // DAYS_PER_MONTH) for when, _ in pairs]
        if months != sorted(months):
            variant[_PROTECTION].refuse("the months are not in rising order. Sort them.")
        days = [round(DAYS_PER_MONTH * month) for month in months]
        curves.append(np.interp(range(max(days[-1], 2)), days, [p.share() for _, p in pairs]))
    longest = max(map(len, curves))
    return np.stack([np.pad(curve, (0, longest - len(curve)), "edge") for curve in curves])


def _first_cases(variant: Entry, regions: tuple[str, ...]) -> list[float]:
    shares = variant["initial"]["infected fraction"]
    return [shares[region].share() for region in regions]


def _world_prevalence(variants: list[Entry], world: Entry, first_date: datetime.date) -> Daily:
    series = [variant[_WORLD_SHARE].series(first_date, high=1) for variant in variants]
    paths = daily([world.series(first_date, high=1000), *series])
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
