"""One well-mixed population with one pathogen."""

import numpy as np

from tests.models.flows.textbook.entry import textbook


@textbook(
    """
    compartments: {S: 99900, I: 100, R: 0}
    parameters: {beta: 0.5, gamma: 0.2, mu: 0.002}
    flows:
      - {to: S, people: mu * N}
      - {from: S, to: I, people: beta * S * I / N}
      - {from: I, to: R, people: gamma * I}
      - {from: S, people: mu * S}
      - {from: I, people: mu * I}
      - {from: R, people: mu * R}
    """,
    r0=lambda p: p.beta / (p.gamma + p.mu),
    rt=lambda p, t, s, i, r: p.beta / (p.gamma + p.mu) * s / 1e5,
    scaled=("beta",),
)
def births_and_deaths(p, t, s, i, r):
    new = p.beta * s * i / 1e5
    return [p.mu * (1e5 - s) - new, new - (p.gamma + p.mu) * i, p.gamma * i - p.mu * r], new


@textbook(
    """
    compartments: {immune: 0.6, sick: 0.001, incubating: 0, naive: 0.399}
    parameters: {beta: 1.2, latent_days: 3, sick_days: 4, immune_days: 60}
    derived: {prevalence: sick / N, foi: beta * prevalence}
    flows:
      - {from: immune, to: naive, rate: 1 / immune_days}
      - {from: sick, to: immune, rate: 1 / sick_days}
      - {from: incubating, to: sick, rate: 1 / latent_days}
      - {from: naive, to: incubating, rate: foi}
    """,
    r0=lambda p: p.beta * p.sick_days,
    rt=lambda p, t, r, i, e, s: p.beta * p.sick_days * s,
    scaled=("beta",),
)
def waning_in_fractions(p, t, r, i, e, s):
    new, onset, cure, loss = p.beta * s * i, e / p.latent_days, i / p.sick_days, r / p.immune_days
    return [cure - loss, onset - cure, new - onset, loss - new], new


@textbook(
    """
    compartments: {X: 4990, Y: 10, Z: 0}
    parameters: {beta: 0.0001, Lambda: 50, b: 0.01, alpha: 0.05, v: 0.1}
    flows:
      - {to: X, people: Lambda}
      - {from: X, to: Y, people: beta * X * Y}
      - {from: X, rate: b}
      - {from: Y, rate: b + alpha}
      - {from: Y, to: Z, rate: v}
      - {from: Z, rate: b}
    """,
    r0=lambda p: p.beta * p.Lambda / p.b / (p.alpha + p.b + p.v),
    rt=lambda p, t, x, y, z: p.beta * x / (p.alpha + p.b + p.v),
    scaled=("beta",),
)
def mass_action(p, t, x, y, z):
    new = p.beta * x * y
    return [p.Lambda - new - p.b * x, new - (p.alpha + p.b + p.v) * y, p.v * y - p.b * z], new


@textbook(
    """
    compartments: {S: 9995, I: 5, R: 0}
    parameters: {beta: 0.00005, a: 0.002, gamma: 0.1, care: 0.1, crowding: 0.01}
    flows:
      - {from: S, to: I, rate: beta * I / (1 + a * I)}
      - {from: I, to: R, people: gamma * I + care * I / (1 + crowding * I)}
    """,
    r0=lambda p: p.beta * 1e4 / (p.gamma + p.care),
    rt=lambda p, t, s, i, r: p.beta * s / (1 + p.a * i) / (p.gamma + p.care / (1 + p.crowding * i)),
    scaled=("beta",),
)
def saturating_force_and_care(p, t, s, i, r):
    new, cure = p.beta * s * i / (1 + p.a * i), p.gamma * i + p.care * i / (1 + p.crowding * i)
    return [-new, new - cure, cure], new


@textbook(
    """
    compartments: {S: 49990, I: 10, C: 0, R: 0}
    parameters: {beta: 0.2, epsilon: 0.1, gamma: 0.1, q: 0.3, Gamma: 0.01}
    flows:
      - {from: S, to: I, rate: beta * I / N}
      - {from: S, to: I, rate: epsilon * beta * C / N}
      - {from: I, to: C, rate: q * gamma}
      - {from: I, to: R, rate: (1 - q) * gamma}
      - {from: C, to: R, rate: Gamma}
    """,
    r0=lambda p: p.beta / p.gamma + p.q * p.epsilon * p.beta / p.Gamma,
    rt=lambda p, t, s, *_: (p.beta / p.gamma + p.q * p.epsilon * p.beta / p.Gamma) * s / 5e4,
)
def carriers(p, t, s, i, c, r):
    new, over = p.beta * s * (i + p.epsilon * c) / 5e4, p.gamma * i
    return [-new, new - over, p.q * over - p.Gamma * c, (1 - p.q) * over + p.Gamma * c], new


def _tuberculosis_r0(p):
    stay = p.cure + p.mu - p.cure * p.relapse / (p.relapse + p.mu)
    return p.beta * (p.fast + (1 - p.fast) * p.k / (p.k + p.mu)) / stay


@textbook(
    """
    compartments: {U: 60000, L: 39000, A: 500, T: 500}
    parameters: {beta: 0.2, fast: 0.15, k: 0.004, cure: 0.03, relapse: 0.002, mu: 0.003, x: 0.4}
    derived: {lam: beta * A / N}
    flows:
      - {to: U, people: mu * N}
      - {from: U, to: L, rate: (1 - fast) * lam}
      - {from: U, to: A, rate: fast * lam}
      - {from: L, to: A, rate: k}
      - {name: reinfection, from: L, to: A, rate: x * fast * lam}
      - {from: A, to: T, rate: cure}
      - {from: T, to: A, rate: relapse}
      - {from: U, rate: mu}
      - {from: L, rate: mu}
      - {from: A, rate: mu}
      - {from: T, rate: mu}
    """,
    r0=_tuberculosis_r0,
    scaled=("beta",),
)
def tuberculosis(p, t, u, latent, a, treated):
    first, again = p.beta * a / 1e5 * u, p.x * p.fast * p.beta * a / 1e5 * latent
    return [
        p.mu * (1e5 - u) - first,
        (1 - p.fast) * first - again - (p.k + p.mu) * latent,
        p.fast * first + again + p.k * latent + p.relapse * treated - (p.cure + p.mu) * a,
        p.cure * a - (p.relapse + p.mu) * treated,
    ], first + again


VERTICAL = """
    compartments: {S: 9900, I: 100, R: 0}
    parameters: {beta: 0.15, gamma: 0.05, mu: 0.02, q: 0.4}
    flows:
      - {to: S, people: mu * (S + R + (1 - q) * I)}
      - {to: I, people: q * mu * I, infection: %s}
      - {from: S, to: I, rate: beta * I / N}
      - {from: I, to: R, rate: gamma}
      - {from: S, rate: mu}
      - {from: I, rate: mu}
      - {from: R, rate: mu}
    """


@textbook(
    VERTICAL % "true",
    r0=lambda p: (p.beta + p.q * p.mu) / (p.gamma + p.mu),
    rt=lambda p, t, s, i, r: (p.beta * s / 1e4 + p.q * p.mu) / (p.gamma + p.mu),
    scaled=("beta",),
)
def infected_at_birth(p, t, s, i, r):
    new = p.beta * s * i / 1e4 + p.q * p.mu * i
    return [p.mu * (1e4 - s) - new, new - (p.gamma + p.mu) * i, p.gamma * i - p.mu * r], new


@textbook(VERTICAL % "false", r0=lambda p: p.beta / (p.gamma + (1 - p.q) * p.mu))
def births_that_lengthen_the_stay(p, t, s, i, r):
    return infected_at_birth(p, t, s, i, r)[0], p.beta * s * i / 1e4


def _hiv_r0(p):
    return p.c * (p.b1 / (p.g1 + p.mu) + p.g1 / (p.g1 + p.mu) * p.b2 / (p.g2 + p.mu))


@textbook(
    """
    compartments: {S: 9950, acute: 50, chronic: 0, AIDS: 0, dead: 0}
    parameters: {c: 2, b1: 0.1, b2: 0.01, g1: 0.2, g2: 0.01, alpha: 0.05, mu: 0.002}
    derived: {active_people: S + acute + chronic}
    flows:
      - {to: S, people: 20}
      - {from: S, to: acute, rate: c * (b1 * acute + b2 * chronic) / active_people}
      - {from: acute, to: chronic, rate: g1}
      - {from: chronic, to: AIDS, rate: g2}
      - {from: AIDS, to: dead, rate: alpha}
      - {from: S, rate: mu}
      - {from: acute, rate: mu}
      - {from: chronic, rate: mu}
    """,
    r0=_hiv_r0,
    rt=lambda p, t, s, a, c, *_: _hiv_r0(p) * s / (s + a + c),
    scaled=("c",),
)
def staged_hiv(p, t, s, a, c, aids, dead):
    new = p.c * (p.b1 * a + p.b2 * c) * s / (s + a + c)
    return [
        20 - new - p.mu * s, new - (p.g1 + p.mu) * a, p.g1 * a - (p.g2 + p.mu) * c,
        p.g2 * c - p.alpha * aids, p.alpha * aids,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {V: 70000, S: 29900, I: 100, R: 0}
    parameters: {beta: 0.8, gamma: 0.2, leak: 0.3, uptake: 0.01, waning: 0.005}
    flows:
      - {from: V, to: I, rate: leak * beta * I / N}
      - {from: S, to: I, rate: beta * I / N}
      - {from: S, to: V, rate: uptake}
      - {from: V, to: S, rate: waning}
      - {from: I, to: R, rate: gamma}
    """,
    r0=lambda p: p.beta / p.gamma,
    rt=lambda p, t, v, s, i, r: p.beta / p.gamma * (s + p.leak * v) / 1e5,
    scaled=("beta",),
)
def leaky_vaccine(p, t, v, s, i, r):
    force, net = p.beta * i / 1e5, p.uptake * s - p.waning * v
    new = force * (s + p.leak * v)
    return [net - p.leak * force * v, -net - force * s, new - p.gamma * i, p.gamma * i], new


def _measles_r0(p):
    return p.beta * p.sigma / (p.sigma + p.mu) / (p.gamma + p.mu)


@textbook(
    """
    compartments: {M: 5000, S: 20000, E: 0, I: 10, R: 74990}
    parameters: {beta: 1.8, sigma: 0.125, gamma: 0.14, delta: 0.02, mu: 0.001}
    flows:
      - {to: M, people: mu * (N - S)}
      - {to: S, people: mu * S}
      - {from: M, to: S, rate: delta}
      - {from: S, to: E, rate: beta * I / N}
      - {from: E, to: I, rate: sigma}
      - {from: I, to: R, rate: gamma}
      - {from: M, rate: mu}
      - {from: S, rate: mu}
      - {from: E, rate: mu}
      - {from: I, rate: mu}
      - {from: R, rate: mu}
    """,
    r0=_measles_r0,
    rt=lambda p, t, m, s, *_: _measles_r0(p) * s / 1e5,
)
def maternal_immunity(p, t, m, s, e, i, r):
    new = p.beta * s * i / 1e5
    return [
        p.mu * (1e5 - s - m) - p.delta * m, p.delta * m - new, new - (p.sigma + p.mu) * e,
        p.sigma * e - (p.gamma + p.mu) * i, p.gamma * i - p.mu * r,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 990, I: 10}
    parameters: {beta: 0.3, gamma: 0.2, swing: 0.3, imports: 0.0001}
    flows:
      - {from: S, to: I, rate: beta * (1 + swing * sin(2 * pi * t / 50)) * I / N + imports}
      - {from: I, to: S, rate: gamma}
    """,
    r0=lambda p: p.beta / p.gamma,
    rt=lambda p, t, s, i: p.beta * (1 + p.swing * np.sin(2 * np.pi * t / 50)) / p.gamma * s / 1e3,
)
def seasons_and_imports(p, t, s, i):
    new = s * (p.beta * (1 + p.swing * np.sin(2 * np.pi * t / 50)) * i / 1e3 + p.imports)
    return [p.gamma * i - new, new - p.gamma * i], new


@textbook(
    """
    compartments: {foxes: 3.99, latent: 0, rabid: 0.01}
    parameters: {beta: 0.22, a: 0.03, b: 0.01, K: 4, sigma: 0.04, alpha: 0.2}
    derived: {mortality: b + (a - b) * N / K}
    flows:
      - {to: foxes, people: a * foxes}
      - {from: foxes, to: latent, rate: beta * rabid}
      - {from: latent, to: rabid, rate: sigma}
      - {from: foxes, rate: mortality}
      - {from: latent, rate: mortality}
      - {from: rabid, rate: alpha + mortality}
    """,
    r0=lambda p: p.sigma * p.beta * p.K / ((p.sigma + p.a) * (p.alpha + p.a)),
)
def fox_rabies(p, t, x, h, y):
    new, dying = p.beta * x * y, p.b + (p.a - p.b) * (x + h + y) / p.K
    return [
        (p.a - dying) * x - new, new - (p.sigma + dying) * h, p.sigma * h - (p.alpha + dying) * y,
    ], new  # fmt: skip
