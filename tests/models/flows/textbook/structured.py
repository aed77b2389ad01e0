"""Strains, patches, sexes and ages: as compartments of their own, and as strata."""

import numpy as np

from tests.models.flows.textbook.entry import radius, textbook


@textbook(
    """
    compartments: {S: 99980, I1: 10, I2: 10, R1: 0, R2: 0, J1: 0, J2: 0, R: 0}
    parameters: {b1: 0.5, b2: 0.4, gamma: 0.2, enhancement: 1.5}
    derived: {f1: b1 * (I1 + J1) / N, f2: b2 * (I2 + J2) / N}
    flows:
      - {from: S, to: I1, rate: f1}
      - {from: S, to: I2, rate: f2}
      - {from: I1, to: R1, rate: gamma}
      - {from: I2, to: R2, rate: gamma}
      - {from: R1, to: J2, rate: enhancement * f2}
      - {from: R2, to: J1, rate: enhancement * f1}
      - {from: J1, to: R, rate: gamma}
      - {from: J2, to: R, rate: gamma}
    """,
    r0=lambda p: max(p.b1, p.b2) / p.gamma,
    rt=lambda p, t, s, i1, i2, r1, r2, *_: (
        max(p.b1 * (s + p.enhancement * r2), p.b2 * (s + p.enhancement * r1)) / p.gamma / 1e5
    ),
    scaled=("b1", "b2"),
)
def two_serotypes(p, t, s, i1, i2, r1, r2, j1, j2, r):
    f1, f2, g = p.b1 * (i1 + j1) / 1e5, p.b2 * (i2 + j2) / 1e5, p.gamma
    late1, late2 = p.enhancement * f1 * r2, p.enhancement * f2 * r1
    return [
        -(f1 + f2) * s, f1 * s - g * i1, f2 * s - g * i2, g * i1 - late2, g * i2 - late1,
        late1 - g * j1, late2 - g * j2, g * (j1 + j2),
    ], (f1 + f2) * s + late1 + late2  # fmt: skip


@textbook(
    """
    compartments: {S: 980, mild: 10, harsh: 10}
    parameters: {b1: 0.4, b2: 0.3, g1: 0.1, g2: 0.2, takeover: 0.8}
    flows:
      - {from: S, to: mild, rate: b1 * mild / N}
      - {from: S, to: harsh, rate: b2 * harsh / N}
      - {from: mild, to: harsh, rate: takeover * b2 * harsh / N}
      - {from: mild, to: S, rate: g1}
      - {from: harsh, to: S, rate: g2}
    """,
    r0=lambda p: max(p.b1 / p.g1, p.b2 / p.g2),
)
def superinfection(p, t, s, m, h):
    one, two, over = p.b1 * m * s / 1e3, p.b2 * h * s / 1e3, p.takeover * p.b2 * h * m / 1e3
    return [
        p.g1 * m + p.g2 * h - one - two, one - over - p.g1 * m, two + over - p.g2 * h,
    ], one + two + over  # fmt: skip


@textbook(
    """
    strata: {strain: {groups: [wild, variant], compartments: [I]}}
    compartments: {S: 99900, I: [99, 1], R: 0}
    parameters: {beta: [0.3, 0.5], gamma: 0.2}
    flows:
      - {from: S, to: I, rate: beta * I / N}
      - {from: I, to: R, rate: gamma}
    """,
    r0=lambda p: p.beta.max() / p.gamma,
    rt=lambda p, t, s, i, r: p.beta.max() / p.gamma * s / 1e5,
)
def strains_as_a_stratum(p, t, s, i, r):
    new = p.beta * i * s / 1e5
    return [-new.sum(), new - p.gamma * i, p.gamma * i.sum()], new.sum()


def _patches(p, s1, s2):
    leaving = [[p.gamma + p.out, -p.back], [-p.out, p.gamma + p.back]]
    return radius(np.diag([p.b1 * s1, p.b2 * s2]) @ np.linalg.inv(leaving))


@textbook(
    """
    compartments: {S_city: 79990, I_city: 10, S_village: 20000, I_village: 0}
    parameters: {b1: 0.000005, b2: 0.000008, gamma: 0.2, out: 0.01, back: 0.04}
    flows:
      - {from: S_city, to: I_city, rate: b1 * I_city}
      - {from: S_village, to: I_village, rate: b2 * I_village}
      - {from: I_city, to: S_city, rate: gamma}
      - {from: I_village, to: S_village, rate: gamma}
      - {from: S_city, to: S_village, rate: out}
      - {from: I_city, to: I_village, rate: out}
      - {from: S_village, to: S_city, rate: back}
      - {from: I_village, to: I_city, rate: back}
    """,
    r0=lambda p: _patches(p, 8e4, 2e4),
    rt=lambda p, t, s1, i1, s2, i2: _patches(p, s1, s2),
)
def two_patches(p, t, s1, i1, s2, i2):
    new1, new2 = p.b1 * s1 * i1, p.b2 * s2 * i2
    net1, net2 = new1 - p.gamma * i1, new2 - p.gamma * i2
    well, ill = p.out * s1 - p.back * s2, p.out * i1 - p.back * i2
    return [-net1 - well, net1 - ill, well - net2, net2 + ill], new1 + new2


@textbook(
    """
    strata: {town: [a, b, c]}
    compartments: {S: [4990, 3000, 2000], I: [10, 0, 0], R: 0}
    parameters:
      beta: [0.5, 0.3, 0.15]
      gamma: 0.2
      travel: [[0, 0.02, 0.01], [0.01, 0, 0.03], [0.02, 0.01, 0]]
      leave: [0.03, 0.03, 0.04]
    flows:
      - {from: S, to: I, rate: "beta * sum(I, town) / sum(N, town)"}
      - {from: I, to: R, rate: gamma}
      - {from: I, rate: leave}
      - {to: I, people: "mix(I, travel)"}
    """,
    r0=lambda p: radius(
        np.outer(p.beta * [0.5, 0.3, 0.2], np.ones(3))
        @ np.linalg.inv(np.diag(p.gamma + p.leave) - p.travel)
    ),
    start=[[4990, 3000, 2000], [10, 0, 0], [0, 0, 0]],
)
def travel_by_a_matrix(p, t, s, i, r):
    new = p.beta * s * i.sum() / 1e4
    return [-new, new - (p.gamma + p.leave) * i + p.travel @ i, p.gamma * i], new.sum()


@textbook(
    """
    compartments: {Sf: 5990, If: 10, Sm: 4000, Im: 0}
    parameters: {to_women: 0.2, to_men: 0.1, cure_f: 0.03, cure_m: 0.1}
    flows:
      - {from: Sf, to: If, rate: to_women * Im / (Sm + Im)}
      - {from: Sm, to: Im, rate: to_men * If / (Sf + If)}
      - {from: If, to: Sf, rate: cure_f}
      - {from: Im, to: Sm, rate: cure_m}
    """,
    r0=lambda p: np.sqrt(p.to_women * p.to_men / (p.cure_f * p.cure_m)),
    rt=lambda p, t, sf, _, sm, im: np.sqrt(
        p.to_women * p.to_men / (p.cure_f * p.cure_m) * sf / 6e3 * sm / 4e3
    ),
    scaled=("to_women", "to_men"),
)
def two_sexes(p, t, sf, yf, sm, ym):
    women, men = p.to_women * sf * ym / 4e3, p.to_men * sm * yf / 6e3
    net_f, net_m = women - p.cure_f * yf, men - p.cure_m * ym
    return [-net_f, net_f, -net_m, net_m], women + men


@textbook(
    """
    strata: {activity: {groups: {core: 0.02, rest: 0.98}}}
    compartments: {S: 99900, I: 100}
    parameters: {beta: 0.5, partners: {core: 1, rest: 0.05}, gamma: 0.08}
    flows:
      - {from: S, to: I, rate: beta * partners * sum(partners * I) / sum(partners * N)}
      - {from: I, to: S, rate: gamma}
    """,
    r0=lambda p: p.beta / p.gamma * (p.partners**2 @ [2, 98]) / (p.partners @ [2, 98]),
    rt=lambda p, t, s, i: p.beta / p.gamma * (p.partners**2 @ s) / (p.partners @ (s + i)),
    start=[[1998, 97902], [2, 98]],
    scaled=("beta",),
)
def core_group(p, t, s, i):
    new = p.beta * p.partners * s * (p.partners @ i) / (p.partners @ (s + i))
    return [p.gamma * i - new, new - p.gamma * i], new.sum()


CONTACTS, SIZES = np.array([[9, 6, 1], [2, 9, 1], [1, 3, 3]]), np.array([2e5, 6e5, 2e5])


def _by_age(p, s):
    days = p.ill / p.gamma + (1 - p.ill) * p.k / p.gamma
    return radius((p.beta * p.risk * s)[:, None] * CONTACTS * days / SIZES)


@textbook(
    """
    strata:
      age:
        groups: {child: 200000, adult: 600000, old: 200000}
        contacts: [[9, 6, 1], [2, 9, 1], [1, 3, 3]]
    compartments: {S: 999000, E: 1000, A: 0, I: 0, R: 0}
    parameters: {beta: 0.07, risk: [0.5, 1, 1.2], ill: [0.3, 0.6, 0.8], k: 0.5, gamma: 0.25}
    flows:
      - {from: S, to: E, rate: beta * risk * (I + k * A) / N}
      - {from: E, to: I, rate: ill / 3}
      - {from: E, to: A, rate: (1 - ill) / 3}
      - {from: I, to: R, rate: gamma}
      - {from: A, to: R, rate: gamma}
    """,
    r0=lambda p: _by_age(p, SIZES),
    rt=lambda p, t, s, *_: _by_age(p, s),
    start=[0.999 * SIZES, 0.001 * SIZES, 0 * SIZES, 0 * SIZES, 0 * SIZES],
    scaled=("beta",),
)
def age_and_silent_cases(p, t, s, e, a, i, r):
    new = p.beta * p.risk * s * (CONTACTS @ ((i + p.k * a) / SIZES))
    return [
        -new, new - e / 3, (1 - p.ill) * e / 3 - p.gamma * a, p.ill * e / 3 - p.gamma * i,
        p.gamma * (a + i),
    ], new.sum()  # fmt: skip


def _ageing(p):
    leaving = [[p.gamma + p.growing_up, 0], [-p.growing_up, p.gamma + p.mu]]
    return radius(p.beta * p.who * [[0.2], [0.8]] / [0.2, 0.8] @ np.linalg.inv(leaving))


@textbook(
    """
    strata: {age: [child, adult]}
    compartments: {S: [1990, 8000], I: [10, 0]}
    parameters: {beta: 0.02, who: [[12, 4], [1, 6]], gamma: 0.1, growing_up: 0.008, mu: 0.002}
    flows:
      - {to: "S[child]", people: "mu * N[adult]"}
      - {from: S, to: I, rate: "beta * mix(I / N, who)"}
      - {from: I, to: S, rate: gamma}
      - {from: "S[child]", to: "S[adult]", rate: growing_up}
      - {from: "I[child]", to: "I[adult]", rate: growing_up}
      - {from: "S[adult]", rate: mu}
      - {from: "I[adult]", rate: mu}
    """,
    r0=_ageing,
)
def growing_up(p, t, s, i):
    new = p.beta * s * (p.who @ (i / (s + i)))
    ageing = np.array([[-p.growing_up, 0], [p.growing_up, -p.mu]])
    born = np.array([p.mu * (s + i)[1], 0])
    return [born - new + p.gamma * i + ageing @ s, new - p.gamma * i + ageing @ i], new.sum()
