"""The corrected SEI model in NumPy and SciPy: regions are an axis, variants and days are loops.

It shares no equations with jaxepi's, so the tests also use it as a second opinion.
"""

from typing import Any

import numpy as np
from scipy.special import betainc

from jaxepi.core.daily import Daily

EPS = 1e-9


def simulate(model: Any) -> dict[str, np.ndarray]:
    """Daily deaths and the hospitalisation index, and value added at each step."""
    deaths, index = epidemic(model)
    return {"deaths": deaths, "index": index, "value_added": economy(model, index)}


def windows(levels: np.ndarray, timing: np.ndarray, times: np.ndarray) -> np.ndarray:
    total = np.zeros(len(times))
    for level, (start, end, up, down) in zip(levels, timing, strict=True):
        cases = [(times < start) | (times > end), times < start + up, times > end - down]
        ramps = [0.0, (times - start) / (up or 1), (end - times) / (down or 1)]
        total += level * np.select(cases, ramps, 1.0)
    return total


def path(value: Any, days: int) -> np.ndarray:
    return value.first(days) if isinstance(value, Daily) else np.stack([value] * days)


def ratio(top: Any, bottom: Any) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


def advance(people: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    """Age a stage (group, day, region) in place, and return those who leave it."""
    moving = people[:, :-1] * hazards[..., 1:, None]
    leaving = people[:, -1] + moving.sum(1)
    people[:, 1:] = people[:, :-1] - moving
    people[:, 0] = 0
    return leaving


class Infection:
    """First or second infections with one variant."""

    def __init__(self, m: Any, variant: int, order: int) -> None:
        at, risk = (variant, order), m.at_risk_share
        self.variant, self.visible, self.average = (
            variant,
            m.visible_share[at],
            m.hospitalisation[at],
        )
        self.r0 = (m.r0, m.reinfection_r0)[order][variant]
        self.fatality, self.admitted = (
            np.array([(mean[at] - risk * own[at]) / (1 - risk), own[at]])
            for mean, own in [
                (m.fatality, m.at_risk_fatality),
                (m.hospitalisation, m.at_risk_hospitalisation),
            ]
        )
        kappa = m.at_risk_recovery[at] * (1 - self.fatality[0]) / (1 - self.fatality[1])
        listed = m.recovery_hazard[at][: int(m.longest_infectious[at])]
        self.recovery = np.outer([1, kappa], listed / (1 + (kappa - 1) * risk)).clip(max=1)
        self.onset = m.onset_hazard[at][: int(m.longest_exposed[at])]
        self.period = 1 + np.cumprod(1 - self.recovery[:, 1:], axis=1).sum(1) @ [1 - risk, risk]
        self.exposed = np.zeros((2, len(self.onset), len(m.regions)))
        self.ill = np.zeros((2, len(listed), len(m.regions)))


def epidemic(m: Any) -> tuple[np.ndarray, np.ndarray]:
    days, regions, variants = np.arange(m.days), len(m.regions), range(len(m.variants))
    level = {
        name: windows(getattr(m, name), getattr(m, f"{name}_timing"), days).clip(max=1)
        for name in ("distancing", "case_isolation", "tracing", "shielding", "travel_limits")
    }
    isolated = np.maximum(m.visible_share[0, 0] * level["case_isolation"], level["tracing"])
    left = (1 - m.distancing_effect * level["distancing"]).clip(0) * (1 - isolated)
    occupied = m.normal_occupancy * (1 - level["distancing"] * m.elective_share)
    abroad = path(m.world_prevalence, m.days) * (1 - level["travel_limits"][:, None])
    supply = path(m.doses_per_day, m.days) * (days >= m.vaccination_start)
    first, second = ([Infection(m, v, order) for v in variants] for order in (0, 1))
    every = first + second
    beta = m.r0 / [kind.period for kind in first]
    harmonic = np.array([(1 / np.arange(1, n + 1)).sum() for n in m.localities])
    living, spread = m.population.copy(), m.initial_spread.copy()
    free, free_before = living.copy(), living.copy()
    risk = np.full(regions, m.at_risk_share)
    mix = np.stack([1 - risk, risk])
    immune = np.zeros((2, m.immune_days, regions))
    before = np.zeros((2, len(variants), regions))
    deaths, index = np.zeros(m.days), np.zeros(m.days)

    def count() -> np.ndarray:
        return np.array([[kind.ill.sum((0, 1)) for kind in kinds] for kinds in (first, second)])

    def mean(values: list[Any], cases: np.ndarray) -> np.ndarray:
        flat = cases.reshape(-1, regions)
        total = sum(value * people for value, people in zip(values, flat, strict=True))
        return np.where(flat.sum(0) > EPS, ratio(total, flat.sum(0)), values[0])

    def need() -> list[Any]:
        return [k.visible * k.average for k in first] + [
            k.visible * k.admitted @ mix for k in second
        ]

    def exposure(cases: np.ndarray, recovered: np.ndarray) -> np.ndarray:
        met = cases.sum(0) + visiting
        s = np.where(spread > 0, spread, np.minimum(harmonic * met.sum(0) / (living + EPS), 1))
        pool = free_before + recovered + EPS
        reach = 1 - m.clustering[:, None] ** 2 * met.sum(0) / pool - (1 - s) * living / pool
        rate = left[day] * beta[:, None] / (s + EPS) * met / (living + EPS) * reach.clip(0)
        rate /= rate.sum(0).clip(1)
        return rate[:, None] * np.array([[1], [1 - level["shielding"][day]]])

    def die(kinds: list[Infection], ending: list[Any], cases: np.ndarray, counted: Any) -> Any:
        f = prevalence.clip(1e-15, 1 - EPS)
        x = (1 - occupied[day]) * m.beds_per_1000 / 1000 / mean(need(), cases).clip(EPS)
        c = mean([m.clustering[kind.variant] for kind in every], cases)
        size = ((1 / (f + EPS) - 1) / c**2 - 1).clip(EPS)
        a, b, x = size * f, size * (1 - f), x.clip(max=1)
        over = (betainc(b, a + 1, 1 - x) - x / f * betainc(b, a, 1 - x)).clip(0, 1)
        crowding = [1 + (m.overflow_factor[kind.variant] - 1) * over for kind in kinds]
        return sum(
            counted * people * np.minimum(kind.visible * kind.fatality[:, None] * factor, 1)
            for kind, people, factor in zip(kinds, ending, crowding, strict=True)
        )

    def mixed(people: np.ndarray, counted: np.ndarray) -> np.ndarray:
        shares = np.where(people.sum(0) > 0, people / (people.sum(0) + EPS), [[1], [0]])
        return np.where(counted, shares, mix)

    for day in days:
        start = count()
        prevalence = ratio(start.sum((0, 1)), spread * living)
        if (due := m.variant_start.clip(0) == day).any():
            wanted = due[:, None] * m.initial_infected.T * m.population
            taken = np.minimum(wanted.sum(0), free)
            relapse = np.minimum(ratio(wanted.sum(0) - taken, immune.sum((0, 1))), 1)
            for v, share in enumerate(ratio(wanted, wanted.sum(0))):
                first[v].ill[:, 0] += share * taken * np.stack([1 - risk, risk])
                second[v].ill[:, 0] += share * relapse * immune.sum(1)
            free, free_before, immune = free - taken, free_before - taken, immune * (1 - relapse)
            before, start = before + count() - start, count()
        now, then = (c[0] * m.regional_mobility / max(regions - 1, 1) for c in (start, before))
        visiting = np.outer(abroad[day], m.foreign_visitors)
        visiting[:, 1:] += now[:, :-1].cumsum(1)
        visiting[:, :-1] += then[:, :0:-1].cumsum(1)[:, ::-1]
        visiting *= (day >= m.variant_start)[:, None]

        ending = [advance(kind.ill, kind.recovery) for kind in second]
        counted = (start[1].sum(0) >= EPS) & (prevalence > 0)
        mix = mixed(sum(k.ill.sum(1) + k.exposed[:, -1] for k in second), counted)
        dead_again = die(second, ending, start, counted).sum(0)
        rates = exposure(before, immune.sum((0, 1)))
        lost = rates[:, :, None] * (1 - m.protection)[:, None, :, None] * immune
        counted_twice, kept = immune[:, 0].sum(0), immune - lost.sum(0)
        shares = np.stack([1 - risk, risk])
        new = exposure(start, kept.sum((0, 1)) + counted_twice) * shares
        ending = [advance(kind.ill, kind.recovery) for kind in first]
        for kind, entering in zip(every, [*(new * free), *lost.sum(2)], strict=True):
            kind.ill[:, 0] = advance(kind.exposed, kind.onset)
            kind.exposed[:, 0] = entering
        shares = (shares - new.sum(0)).clip(0)
        free_before, free, risk = free, free * shares.sum(0), ratio(shares[1], shares.sum(0))

        doses = np.minimum(free, supply[day] * (living - dead_again) / m.population.sum())
        given = doses * np.stack([1 - risk, risk])
        if m.at_risk_first:
            given = doses * np.stack([risk * free <= 0, risk * free > doses])
            risk = (risk * free - doses).clip(0) / (free + EPS)
        free = (free - given.sum(0)).clip(0)

        before, cases = start, count()
        counted = (cases[0].sum(0) >= EPS) & (prevalence > 0)
        mix = mixed(sum(kind.ill.sum(1) for kind in second), counted)
        dead = die(first, ending, cases, counted)
        immune[:, 1:], immune[:, 0] = kept[:, :-1], sum(ending) - dead + given
        immune[:, -1] += kept[:, -1]
        living = living - dead_again - dead.sum(0)

        n = (m.local_mobility * cases.sum((0, 1)) + visiting.sum(0)) / m.localities
        k = mean([m.dispersion[kind.variant] for kind in every], cases)
        effective = left[day] * mean([kind.r0 for kind in every], cases)
        reached = betainc(n + 1, k * (n + EPS), effective / (k + effective))
        spread = spread + (day >= m.variant_start.min()) * (1 - spread) * reached
        patients = mean(need(), cases) * cases.sum((0, 1))
        extra = (patients / (m.population * m.beds_per_1000 / 1000)).max()
        deaths[day] = dead.sum() + dead_again.sum()
        index[day] = occupied[day] / m.normal_occupancy + extra
    return deaths, index


def economy(m: Any, index: np.ndarray) -> np.ndarray:
    year = round(365 / m.step_days)
    steps = np.arange(round((m.lead_days + m.days) / m.step_days))
    dates = np.floor(steps * m.step_days + EPS).astype(int) - m.lead_days
    excess = np.where(dates < 0, 0.0, index[dates.clip(0)] - 1)

    def per(rate: Any) -> Any:
        return (1 + rate) ** (1 / year) - 1

    def in_steps(levels: np.ndarray, timing: np.ndarray) -> np.ndarray:
        shifted = timing + np.array([m.lead_days, m.lead_days, 0, 0])
        return windows(levels, np.round(shifted / m.step_days), steps)

    distancing = in_steps(m.distancing, m.distancing_timing).clip(max=1)
    ban = in_steps(m.travel_limits * m.travel_ban, m.travel_limits_timing)
    knots = np.round((m.world_growth_days + m.lead_days) / m.step_days)
    world = per(np.interp(steps, knots, m.world_growth)) - per(m.world_growth[-1])
    sales, household, state, goods, exports, imports, wages = (
        flow / year
        for flow in (
            m.sales, m.household_demand, m.government_demand, m.investment_demand,
            m.exports, m.imports, m.wages,
        )
    )  # fmt: skip
    output = sales.sum(1) + household + state + goods + exports - imports
    imported = ratio(imports, sales.sum(1) + household + goods)
    leontief = np.linalg.inv(np.eye(len(output)) - (1 - imported)[:, None] * sales / output)
    added, basic = 1 - sales.sum(0) / output, m.basic_demand * household
    gamma, delta = per(m.growth), per(1 / m.capital_lifetime)
    psi = max(0, 1 - gamma * m.threshold_utilisation / (1 - m.threshold_utilisation))

    def building(u: np.ndarray) -> np.ndarray:
        return (u * (1 + gamma) / (1 - psi * (1 - u)) - 1).clip(0) + delta

    u, capacity = m.initial_utilisation, output / m.initial_utilisation
    profit = added - wages / output
    nu = (profit * building(u) * capacity).sum() / ((1 + gamma) * profit)
    wage_growth = smoothed = gamma
    rows = [output * added]
    for t in steps[1:]:
        household = (1 + wage_growth) * (household - basic) + (1 + gamma) * basic
        basic = (1 + gamma) * basic
        own = m.autonomous_government
        state = state * (own * (1 + gamma) + (1 - own) * (1 + smoothed))
        exports = exports * (1 + gamma + m.export_elasticity * world[t - 1])
        final = household - imported / (1 - m.basic_demand) * (household - basic) + state + exports
        final *= (1 - distancing[t] * m.distancing_sensitivity) * (1 - ban[t] * m.ban_sensitivity)
        final *= 1 + excess[t] * m.hospital_sensitivity
        g = building(u)
        final += (1 - imported) * goods * (g * capacity / nu).sum()
        capacity = (1 + g - delta) * capacity
        u = np.minimum(m.max_utilisation, leontief @ final / capacity)
        paid, output = wages * u * capacity / output, u * capacity
        wage_growth, wages = paid.sum() / wages.sum() - 1, paid
        rows.append(output * added)
        smoothed += (rows[-1].sum() / rows[-2].sum() - 1 - smoothed) / year
    return np.array(rows)
