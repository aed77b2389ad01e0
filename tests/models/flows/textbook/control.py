"""Quarantine, tracing, hospitals and behaviour."""

import numpy as np

from tests.models.flows.textbook.entry import textbook


def _sars_r0(p):
    caught, ill = p.g1 / (p.g1 + p.k1), p.k1 / (p.g1 + p.k1)
    isolated = caught + ill * p.g2 / (p.g2 + p.s1)
    return p.beta * (ill / (p.g2 + p.s1) + p.eQ * caught / p.k2 + p.eJ * isolated / p.s2)


@textbook(
    """
    compartments: {S: 999900, E: 60, Q: 0, I: 40, J: 0, R: 0}
    parameters: {beta: 0.6, eQ: 0.1, eJ: 0.3, g1: 0.05, g2: 0.2, k1: 0.15, k2: 0.12, s1: 0.04,
                 s2: 0.06}
    flows:
      - {from: S, to: E, people: S * beta * (I + eQ * Q + eJ * J) / N}
      - {from: E, to: Q, rate: g1}
      - {from: E, to: I, rate: k1}
      - {from: Q, to: J, rate: k2}
      - {from: I, to: J, rate: g2}
      - {from: I, to: R, rate: s1}
      - {from: J, to: R, rate: s2}
    """,
    r0=_sars_r0,
    rt=lambda p, t, s, *_: _sars_r0(p) * s / 1e6,
)
def quarantine_and_isolation(p, t, s, e, q, i, j, r):
    new = s * p.beta * (i + p.eQ * q + p.eJ * j) / 1e6
    return [
        -new, new - (p.g1 + p.k1) * e, p.g1 * e - p.k2 * q, p.k1 * e - (p.g2 + p.s1) * i,
        p.k2 * q + p.g2 * i - p.s2 * j, p.s1 * i + p.s2 * j,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 99950, Sq: 0, E: 0, Eq: 0, I: 50, H: 0, R: 0}
    parameters: {c: 10, beta: 0.08, q: 0.2, sigma: 0.2, gamma: 0.2, release: 0.1}
    flows:
      - {from: S, to: E, rate: c * beta * (1 - q) * I / N}
      - {from: S, to: Eq, rate: c * beta * q * I / N}
      - {from: S, to: Sq, rate: c * (1 - beta) * q * I / N}
      - {from: Sq, to: S, rate: release}
      - {from: E, to: I, rate: sigma}
      - {from: Eq, to: H, rate: sigma}
      - {from: I, to: R, rate: gamma}
      - {from: H, to: R, rate: gamma}
    """,
    r0=lambda p: p.c * p.beta * (1 - p.q) / p.gamma,
    rt=lambda p, t, s, *_: p.c * p.beta * (1 - p.q) / p.gamma * s / 1e5,
    scaled=("beta",),
)
def contacts_in_quarantine(p, t, s, sq, e, eq, i, h, r):
    met = p.c * s * i / 1e5
    new, held = p.beta * met, (1 - p.beta) * p.q * met - p.release * sq
    return [
        -new - held, held, (1 - p.q) * new - p.sigma * e, p.q * new - p.sigma * eq,
        p.sigma * e - p.gamma * i, p.sigma * eq - p.gamma * h, p.gamma * (i + h),
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 19980, I: 20, found: 0, R: 0}
    parameters: {beta: 0.5, gamma: 0.15, testing: 0.05, tracing: 3}
    flows:
      - {from: S, to: I, rate: beta * I / N}
      - {from: I, to: found, rate: testing + tracing * found / N}
      - {from: I, to: R, rate: gamma}
      - {from: found, to: R, rate: gamma}
    """,
    r0=lambda p: p.beta / (p.gamma + p.testing),
    rt=lambda p, t, s, i, f, r: p.beta * s / 2e4 / (p.gamma + p.testing + p.tracing * f / 2e4),
)
def tracing_from_known_cases(p, t, s, i, f, r):
    new, caught = p.beta * s * i / 2e4, (p.testing + p.tracing * f / 2e4) * i
    return [-new, new - caught - p.gamma * i, caught - p.gamma * f, p.gamma * (i + f)], new


def _ebola_r0(p):
    admitted = p.admit / (p.admit + p.gamma)
    return p.bI / (p.admit + p.gamma) + admitted * p.bH / p.gH + p.cfr * p.bF / p.burial


@textbook(
    """
    compartments:
      S: 199980
      E: 0
      I: 20
      H: 0
      funeral: {initial: 0, living: false}
      buried: {initial: 0, living: false}
      R: 0
    parameters: {bI: 0.2, bH: 0.1, bF: 0.9, admit: 0.1, gamma: 0.1, gH: 0.2, cfr: 0.6, burial: 0.5}
    derived: {community: bI * I / N, wards: bH * H / N, rites: bF * funeral / N}
    flows:
      - {from: S, to: E, rate: community + wards + rites}
      - {from: E, to: I, rate: 1 / 7}
      - {from: I, to: H, rate: admit}
      - {from: I, to: funeral, rate: cfr * gamma}
      - {from: I, to: R, rate: (1 - cfr) * gamma}
      - {from: H, to: funeral, rate: cfr * gH}
      - {from: H, to: R, rate: (1 - cfr) * gH}
      - {from: funeral, to: buried, rate: burial}
    """,
    r0=_ebola_r0,
    rt=lambda p, t, s, e, i, h, f, b, r: _ebola_r0(p) * s / (s + e + i + h + r),
    scaled=("bI", "bH", "bF"),
)
def funerals(p, t, s, e, i, h, f, b, r):
    new = s * (p.bI * i + p.bH * h + p.bF * f) / (s + e + i + h + r)
    over = p.gamma * i + p.gH * h
    return [
        -new, new - e / 7, e / 7 - (p.admit + p.gamma) * i, p.admit * i - p.gH * h,
        p.cfr * over - p.burial * f, p.burial * f, (1 - p.cfr) * over,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 99900, I: 100, H: 0, R: 0, D: 0}
    parameters: {beta: 0.45, gamma: 0.15, caution: 200, severe: 0.05, beds: 300}
    flows:
      - {from: S, to: I, rate: beta * exp(-caution * H / N) * I / N}
      - {from: I, to: H, rate: severe * gamma}
      - {from: I, to: R, rate: (1 - severe) * gamma}
      - {from: H, to: R, rate: 0.1}
      - {from: H, to: D, rate: 0.01 * (1 + H / beds)}
    """,
    r0=lambda p: p.beta / p.gamma,
    rt=lambda p, t, s, i, h, r, d: (
        p.beta * np.exp(-p.caution * h / (1e5 - d)) / p.gamma * s / (1e5 - d)
    ),
)
def caution_and_full_wards(p, t, s, i, h, r, d):
    new = p.beta * np.exp(-p.caution * h / (1e5 - d)) * s * i / (1e5 - d)
    over, dying = p.gamma * i, 0.01 * (1 + h / p.beds) * h
    return [
        -new, new - over, p.severe * over - 0.1 * h - dying, (1 - p.severe) * over + 0.1 * h, dying,
    ], new  # fmt: skip


@textbook(
    """
    compartments: {S: 9990, wary: 0, I: 10, R: 0}
    parameters: {beta: 0.5, gamma: 0.2, alarm: 2, forgetting: 0.05, care: 0.7}
    flows:
      - {from: S, to: wary, rate: alarm * I / N}
      - {from: wary, to: S, rate: forgetting}
      - {from: S, to: I, rate: beta * I / N}
      - {from: wary, to: I, rate: (1 - care) * beta * I / N}
      - {from: I, to: R, rate: gamma}
    """,
    r0=lambda p: p.beta / p.gamma,
    rt=lambda p, t, s, w, i, r: p.beta / p.gamma * (s + (1 - p.care) * w) / 1e4,
    scaled=("beta",),
)
def awareness(p, t, s, w, i, r):
    net = p.alarm * i / 1e4 * s - p.forgetting * w
    first, second = p.beta * i / 1e4 * s, (1 - p.care) * p.beta * i / 1e4 * w
    return [-first - net, net - second, first + second - p.gamma * i, p.gamma * i], first + second


@textbook(
    """
    compartments: {S: 9990, E: 0, I: 10, R: 0, C: {initial: 0, living: false}}
    parameters: {beta: 0.6, sigma: 0.3, gamma: 0.25}
    flows:
      - {from: S, to: E, rate: 1 - exp(-beta * I / N)}
      - {from: E, to: I, rate: sigma}
      - {to: C, people: sigma * E}
      - {from: I, to: R, rate: gamma}
    """,
    r0=lambda p: p.beta / p.gamma,
    scaled=("beta",),
)
def escape_chance_and_a_tally(p, t, s, e, i, r, c):
    new = -s * np.expm1(-p.beta * i / 1e4)
    return [-new, new - p.sigma * e, p.sigma * e - p.gamma * i, p.gamma * i, p.sigma * e], new
