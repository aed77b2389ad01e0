"""The BIS model in plain NumPy and SciPy, one country at a time: a rival, and the tests' oracle.

It shares no code with jaxepi. A country is a mapping of its raw daily series and its facts.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage, optimize

R_I, R_D, R_DTH = math.log(2) / 5, math.log(2) / 2, 0.5
R_RI, R_RH, R_RE = math.log(2) / 10, math.log(2) / 15, math.log(2) / 10_000
P_D, P_H, ETA = 0.2, 0.15, 0.8
SCENARIOS = ("baseline", "slow-vaccination", "third-wave", "reinfection")
Country = Mapping[str, Any]


def advance(x: np.ndarray, n: float, gamma: float, p: float, doses: float, r_re: float) -> Any:
    """Equations 2.1 to 2.12, 3.1 and 3.2."""
    s, e, i, ud, qd, hd, ur, qr, hr, r, d, v, dt, dd = x.tolist()
    infections, out = gamma * s * i / n, R_D * i
    left = s - infections + r_re * (r + v)
    doses = min(doses, left)
    return np.array(
        [
            left - doses,
            e + infections - R_I * e,
            i + R_I * e - out,
            ud + out * p * (1 - P_D) - R_DTH * ud,
            qd + out * p * P_D * (1 - P_H) - R_DTH * qd,
            hd + out * p * P_D * P_H - R_DTH * hd,
            ur + out * (1 - p) * (1 - P_D) - R_RI * ur,
            qr + out * (1 - p) * P_D * (1 - P_H) - R_RI * qr,
            hr + out * (1 - p) * P_D * P_H - R_RH * hr,
            r + R_RI * (ur + qr) + R_RH * hr - r_re * r,
            d + R_DTH * (ud + qd + hd),
            v + doses - r_re * v,
            dt + P_D * out,
            dd + R_DTH * (qd + hd),
        ]
    )


def first_state(country: Country, k: float) -> np.ndarray:
    cases, deaths = country["initial_cases"], country["initial_deaths"]
    recovered = 5 * deaths or 5
    c = cases - deaths - recovered
    p = min(max(country["deaths"][0] / (R_DTH * c), 0), 1)
    places = np.array([1 / P_D - 1, 1 - P_H, P_H]) * c
    rest = [k * c / P_D, k * c / P_D, *places * p, *places * (1 - p), recovered / P_D, deaths / P_D]
    return np.array([country["population"] - sum(rest), *rest, 0, cases, deaths])


def infection_rate(x: np.ndarray, n: float, cases: float) -> float:
    """Equation 3.3."""
    gap = cases / (R_D * P_D) - (1 - R_D) ** 2 * x[2] - R_I * (2 - R_D - R_I) * x[1]
    return n * gap / (R_I * x[0] * x[2])


def estimate(country: Country) -> dict[str, Any]:
    n, mobility = country["population"], country["mobility"]
    cases = ndimage.uniform_filter1d(country["cases"], 21, mode="nearest")
    deaths = ndimage.uniform_filter1d(country["deaths"], 21, mode="nearest")
    cases, deaths = np.append(cases, cases[-2:]), np.append(deaths, deaths[-1])

    def excess(k: float) -> float:
        return infection_rate(first_state(country, k), n, cases[2]) - 6 * R_D

    k = 1 if excess(1) < 0 else 50 if excess(50) > 0 else optimize.brentq(excess, 1, 50)
    x, doses = first_state(country, k), np.diff(country["protected"])
    gamma = np.empty(len(mobility))
    for t in range(len(mobility)):
        gamma[t] = min(max(infection_rate(x, n, cases[t + 2]), 0.01), 10)
        dying = R_DTH * (1 - R_DTH) * (x[4] + x[5])
        p = min(max((deaths[t + 1] - dying) / (R_DTH * R_D * P_D * x[2]), 0), 1)
        if t < len(doses):
            x = advance(x, n, gamma[t], p, doses[t], R_RE)

    def residuals(beta: np.ndarray) -> np.ndarray:
        return gamma - beta[0] * np.exp(beta[1] * mobility)

    def jacobian(beta: np.ndarray) -> np.ndarray:
        contacts = np.exp(beta[1] * mobility)
        return -np.column_stack([contacts, beta[0] * mobility * contacts])

    fits = [
        optimize.least_squares(residuals, (1, start), jacobian, ([0, 1], [15, 15]), ftol=1e-12)
        for start in (1.7, 5.2, 12.2)
    ]
    beta = min(fits, key=lambda fit: fit.cost).x
    smooth = ndimage.uniform_filter1d(residuals(beta), 21, mode="reflect")
    rho = np.clip(smooth[1:] @ smooth[:-1] / (smooth[:-1] @ smooth[:-1]), 0.1, 0.99)
    return {"x": x, "p": p, "gamma": gamma[-1], "beta": beta, "rho": rho, "k": k} | {
        "residual": residuals(beta)[-1],
        "smooth": smooth[-1],
    }


def project(country: Country, fit: Mapping[str, Any], scenario: str) -> tuple[float, float]:
    """The year's output loss, and confirmed deaths on its last day."""
    n, days = country["population"], country["days_ahead"]
    beta0, beta1 = fit["beta"].tolist()
    stock = country["protected"][-1]
    target = (0.3 if scenario == "slow-vaccination" else 1) * country["contracted_people"]
    doses = np.diff(np.minimum(np.linspace(stock, max(target, stock), days + 1), n), append=0)

    def relief(x: np.ndarray) -> float:
        return 1 - ETA + ETA * np.interp(x[11] / n, country["share"], country["factor"])

    def harm(m: float, s: float, stake: float, residual: float) -> float:
        rate = beta0 * math.exp(beta1 * m)
        return stake**2 * (1 + (rate + residual) * s - R_D) * s * beta1 * rate

    def condition(m: float, *today: float) -> float:
        return phi * m + harm(m, *today)

    underlying = max(fit["p"] / relief(fit["x"]), 0.005)
    x = advance(fit["x"], n, fit["gamma"], fit["p"], doses[0], R_RE)
    recent = country["mobility"][-15:].mean()
    stake = max(fit["p"], 0.005) * R_D * x[2] / n
    phi = max(-harm(recent, x[0] / n, stake, fit["residual"]) / recent, 1e-13)
    total = country["mobility"][-country["days_so_far"] :].sum()
    for h in range(1, days + 1):
        residual = fit["smooth"] * fit["rho"] ** h
        if scenario == "third-wave":
            residual = (fit["smooth"] + 0.5) * fit["rho"] ** max(h - 10, 0)
        p = relief(x) * underlying
        today = float(x[0] / n), float(p * R_D * x[2] / n), float(residual)
        m = -0.8 if condition(-0.8, *today) > 0 else optimize.brentq(condition, -0.8, 0, today)
        total, deaths = total + m, x[13]
        r_re = math.log(2) / 60 if scenario == "reinfection" and h >= 2 else R_RE
        x = advance(x, n, beta0 * math.exp(beta1 * m) + residual, p, max(doses[h], 0), r_re)
    return -100 * total / (country["days_so_far"] + days) * country["gdp_per_mobility"], deaths


def run_all(countries: list[Country]) -> np.ndarray:
    """Output loss and confirmed deaths, by country and scenario."""
    fits = [(country, estimate(country)) for country in countries]
    return np.array([[project(*both, scenario) for scenario in SCENARIOS] for both in fits])


def inputs_of(case: Any) -> Country:
    """The raw inputs behind a jaxepi case that has contracts and ends with its data's year."""
    model, observed = case.baseline, case.observed
    facts = ("population", "contracted_people", "gdp_per_mobility")
    return {
        **{
            name: observed[name].to_numpy() for name in ("cases", "deaths", "mobility", "protected")
        },
        **{name: float(model.get(name)) for name in facts},
        **model.sample.fatality_factor._asdict(),
        "initial_cases": observed["cumulative_cases"].iloc[0],
        "initial_deaths": observed["cumulative_deaths"].iloc[0],
        "days_so_far": observed.index[-1].day_of_year,
        "days_ahead": model.days - 1 - int(model.sample.last_day),
    }
