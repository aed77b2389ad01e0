"""Vectors, water and other reservoirs."""

import numpy as np

from tests.models.flows.textbook.entry import radius, textbook


@textbook(
    """
    compartments: {Im: 100, Sm: 19900, Ih: 0, Sh: 5000}
    parameters: {a: 0.25, b: 0.3, c: 0.4, r: 0.05, g: 0.12}
    derived: {H: Sh + Ih, M: Sm + Im}
    flows:
      - {from: Sm, to: Im, people: a * c * Sm * Ih / H}
      - {from: Sh, to: Ih, people: a * b * Im * Sh / H}
      - {from: Ih, to: Sh, rate: r}
      - {to: Sm, people: g * M}
      - {from: Sm, rate: g}
      - {from: Im, rate: g}
    """,
    r0=lambda p: np.sqrt(4 * p.a**2 * p.b * p.c / (p.r * p.g)),
    rt=lambda p, t, im, sm, ih, sh: np.sqrt(p.a**2 * p.b * p.c * sm * sh / (p.r * p.g)) / 5000,
    scaled=("a",),
)
def ross_macdonald(p, t, im, sm, ih, sh):
    fed, new = p.a * p.c * sm * ih / 5000, p.a * p.b * im * sh / 5000
    return [fed - p.g * im, p.g * im - fed, new - p.r * ih, p.r * ih - new], new


@textbook(
    """
    compartments: {x0: 0.99, x: 0.01, z0: 1, z: 0}
    parameters: {m: 3, a: 0.25, b: 0.3, c: 0.4, r: 0.05, g: 0.12}
    flows:
      - {from: x0, to: x, rate: m * a * b * z}
      - {from: x, to: x0, rate: r}
      - {from: z0, to: z, rate: a * c * x}
      - {to: z0, people: g}
      - {from: z0, rate: g}
      - {from: z, rate: g}
    """,
    r0=lambda p: np.sqrt(p.m * p.a**2 * p.b * p.c / (p.r * p.g)),
)
def malaria_in_fractions(p, t, x0, x, z0, z):
    new, fed = p.m * p.a * p.b * z * x0, p.a * p.c * x * z0
    return [p.r * x - new, new - p.r * x, p.g * z - fed, fed - p.g * z], new


@textbook(
    """
    compartments: {x: 0.01, z: {initial: 0, vector: true}}
    parameters: {m: 3, a: 0.25, b: 0.3, c: 0.4, r: 0.05, g: 0.12}
    flows:
      - {name: infections, to: x, people: m * a * b * z * (1 - x), infection: true}
      - {to: z, people: a * c * x * (1 - z), infection: true}
      - {from: x, rate: r}
      - {from: z, rate: g}
    """,
    r0=lambda p: np.sqrt(p.m * p.a**2 * p.b * p.c / (p.r * p.g)),
    rt=lambda p, t, x, z: np.sqrt(p.m * p.a**2 * p.b * p.c / (p.r * p.g) * (1 - x) * (1 - z)),
)
def malaria_without_susceptibles(p, t, x, z):
    new = p.m * p.a * p.b * z * (1 - x)
    return [new - p.r * x, p.a * p.c * x * (1 - z) - p.g * z], new


def _zika(p, s, v):
    direct, survives = p.beta * s / p.gamma, p.eip / (p.eip + p.mu)
    return radius([[direct, p.bite * s * survives / p.mu], [p.bite * v / p.gamma, 0]])


@textbook(
    """
    compartments: {S: 9990, E: 0, I: 10, R: 0, Sv: {initial: 20000, vector: true}, Ev: 0, Iv: 0}
    parameters: {beta: 0.05, bite: 0.3, gamma: 0.2, eip: 0.1, mu: 0.08}
    flows:
      - {name: bitten, from: S, to: E, rate: bite * Iv / N}
      - {name: sexual, from: S, to: E, rate: beta * I / N}
      - {from: E, to: I, rate: 0.2}
      - {from: I, to: R, rate: gamma}
      - {to: Sv, people: mu * 20000}
      - {from: Sv, to: Ev, rate: bite * I / N}
      - {from: Ev, to: Iv, rate: eip}
      - {from: Sv, rate: mu}
      - {from: Ev, rate: mu}
      - {from: Iv, rate: mu}
    """,
    r0=lambda p: _zika(p, 1, 2),
    rt=lambda p, t, s, e, i, r, sv, *_: _zika(p, s / 1e4, sv / 1e4),
    scaled=("beta",),
)
def bites_and_sex(p, t, s, e, i, r, sv, ev, iv):
    new, fed = s * (p.bite * iv + p.beta * i) / 1e4, p.bite * sv * i / 1e4
    return [
        -new, new - 0.2 * e, 0.2 * e - p.gamma * i, p.gamma * i,
        p.mu * (2e4 - sv) - fed, fed - (p.eip + p.mu) * ev, p.eip * ev - p.mu * iv,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 990, I: 10, R: 0, larvae: 4000, A: 4000, Ai: 0}
    parameters: {beta: 0.2, gamma: 0.15, eggs: 0.2, hatch: 0.1, muL: 0.1, muA: 0.1}
    derived: {hosts: S + I + R}
    flows:
      - {to: larvae, people: eggs * (A + Ai)}
      - {from: larvae, to: A, rate: hatch}
      - {from: larvae, rate: muL}
      - {from: A, to: Ai, rate: beta * I / hosts}
      - {from: A, rate: muA}
      - {from: Ai, rate: muA}
      - {from: S, to: I, rate: beta * Ai / hosts}
      - {from: I, to: R, rate: gamma}
    """,
    r0=lambda p: p.beta * np.sqrt(4 / (p.gamma * p.muA)),
    scaled=("beta",),
)
def vectors_with_larvae(p, t, s, i, r, larvae, a, ai):
    new, fed = p.beta * s * ai / 1e3, p.beta * a * i / 1e3
    return [
        -new, new - p.gamma * i, p.gamma * i, p.eggs * (a + ai) - (p.hatch + p.muL) * larvae,
        p.hatch * larvae - fed - p.muA * a, fed - p.muA * ai,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 9999, I: 1, R: 0, B: 0}
    parameters: {a: 0.5, K: 1000000, r: 0.2, e: 30, decay: 0.33}
    flows:
      - {from: S, to: I, rate: a * B / (K + B)}
      - {from: I, to: R, rate: r}
      - {to: B, people: e * I}
      - {from: B, rate: decay}
    """,
    r0=lambda p: 1e4 * p.a * p.e / (p.K * p.decay * p.r),
    rt=lambda p, t, s, i, r, b: s * p.a * p.e / ((p.K + b) * p.decay * p.r),
    scaled=("a",),
)
def cholera(p, t, s, i, r, b):
    new = p.a * s * b / (p.K + b)
    return [-new, new - p.r * i, p.r * i, p.e * i - p.decay * b], new


def _two_routes(p):
    return (p.beta + p.shed * (p.bH / p.chi + p.bL / p.delta)) / p.gamma


@textbook(
    """
    compartments:
      fresh: {initial: 0, living: false}
      stale: {initial: 0, living: false}
      S: 49990
      I: 10
      R: 0
    parameters: {beta: 0.1, bH: 0.2, bL: 0.002, shed: 2, chi: 2, delta: 0.05, gamma: 0.2}
    flows:
      - {to: fresh, people: shed * I}
      - {from: fresh, to: stale, rate: chi}
      - {from: stale, rate: delta}
      - {from: S, to: I, rate: (beta * I + bH * fresh + bL * stale) / N}
      - {from: I, to: R, rate: gamma}
    """,
    r0=_two_routes,
    rt=lambda p, t, fresh, stale, s, *_: _two_routes(p) * s / 5e4,
    scaled=("beta",),
)
def hyperinfectious_water(p, t, fresh, stale, s, i, r):
    new = s * (p.beta * i + p.bH * fresh + p.bL * stale) / 5e4
    return [
        p.shed * i - p.chi * fresh, p.chi * fresh - p.delta * stale,
        -new, new - p.gamma * i, p.gamma * i,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 9990, I: 10, R: 0, W: 0}
    parameters: {beta: 0.00001, shed: 1, growth: 0.1, K: 50000, decay: 0.3, gamma: 0.2}
    flows:
      - {from: S, to: I, people: beta * S * W}
      - {from: I, to: R, rate: gamma}
      - {to: W, people: shed * I}
      - {to: W, people: growth * W * (1 - W / K)}
      - {from: W, rate: decay}
    """,
    r0=lambda p: p.beta * 1e4 * p.shed / (p.gamma * (p.decay - p.growth)),
)
def bacteria_that_multiply(p, t, s, i, r, w):
    new = p.beta * s * w
    bred = p.shed * i + p.growth * w * (1 - w / p.K)
    return [-new, new - p.gamma * i, p.gamma * i, bred - p.decay * w], new


@textbook(
    """
    compartments: {T: 1000, infected_cells: 0, virus: 1}
    parameters: {beta: 0.0001, supply: 10, d: 0.01, delta: 0.5, burst: 50, c: 3}
    flows:
      - {to: T, people: supply}
      - {from: T, rate: d}
      - {from: T, to: infected_cells, rate: beta * virus}
      - {from: infected_cells, rate: delta}
      - {to: virus, people: burst * delta * infected_cells}
      - {from: virus, rate: c}
      - {from: virus, rate: beta * T}
    """,
    r0=lambda p: p.burst * p.beta * 1000 / (p.c + p.beta * 1000),
    rt=lambda p, t, cells, *_: p.burst * p.beta * cells / (p.c + p.beta * cells),
    scaled=("beta",),
)
def virus_in_a_host(p, t, cells, i, v):
    new = p.beta * cells * v
    return [
        p.supply - p.d * cells - new, new - p.delta * i, p.burst * p.delta * i - p.c * v - new,
    ], new  # fmt: skip


@textbook(
    """
    compartments:
      S: 10000
      I: 0
      R: 0
      rats: {initial: 1990, vector: true}
      sick_rats: 10
    parameters: {among_rats: 0.3, spill: 0.002, beta: 0.1, gamma: 0.2, mu: 0.1}
    flows:
      - {from: rats, to: sick_rats, rate: among_rats * sick_rats / (rats + sick_rats)}
      - {from: sick_rats, to: rats, rate: mu}
      - {from: S, to: I, rate: spill * sick_rats / 2000 + beta * I / N}
      - {from: I, to: R, rate: gamma}
    """,
    r0=lambda p: max(p.among_rats / p.mu, p.beta / p.gamma),
    rt=lambda p, t, s, i, r, x, y: max(p.among_rats / p.mu * x / 2e3, p.beta / p.gamma * s / 1e4),
)
def spillover(p, t, s, i, r, x, y):
    new, net = s * (p.spill * y / 2e3 + p.beta * i / 1e4), p.among_rats * x * y / 2e3 - p.mu * y
    return [-new, new - p.gamma * i, p.gamma * i, -net, net], new
