"""Readings built by hand, of the shapes that a diagram must cope with."""

import itertools
import random

from jaxepi.core.explanation import Arrow, Box, Reading

KINDS = {"S": "susceptible", "E": "infected", "I": "infected", "D": "dead"}
SIGNS = {">": "flow", "!": "infection", "~": "influence"}


def sketch(*lines, infected=""):
    """From lines such as "S ! I beta"; "-" is the outside, and a name's initial is its kind."""
    arrows = []
    for line in lines:
        source, sign, target, *label = line.split(maxsplit=3)
        ends = [None if name == "-" else name for name in (source, target)]
        arrows.append(Arrow(*ends, "".join(label), SIGNS[sign]))
    names = dict.fromkeys(name for a in arrows for name in (a.source, a.target) if name)
    kinds = KINDS | dict.fromkeys(infected, "infected")
    return Reading(tuple(Box(name, kinds.get(name[0], "other")) for name in names), tuple(arrows))


def chain(length, *more):
    stages = [f"I{stage}" for stage in range(1, length - 1)]
    steps = [f"{a} > {b} k * gamma" for a, b in itertools.pairwise([*stages, "R"])]
    each = [line.format(stage) for stage in stages for line in more]
    return sketch("S ! I1 beta * I / N", *steps, "R > S omega", *each)


def tangle(seed, boxes=12, arrows=24):
    draw = random.Random(seed)
    names = [*(f"{draw.choice('SEIRD')}{number}" for number in range(boxes)), "-"]
    labels = ["", "mu", "a * rather / long + expression ^ for * a_rate - with * many / terms"]
    choices = (names[:-1], ">>!~", names, labels)
    return sketch(*(" ".join(map(draw.choice, choices)) for _ in range(arrows)))


SHAPES = {
    "sir": sketch("S ! I beta * I / N", "I > R gamma", "I ~ I"),
    "births and deaths": sketch(
        "- > S mu * N", "S ! I beta * I / N", "I > R gamma", *(f"{name} > - mu" for name in "SIR")
    ),
    "seirs": sketch(
        *("- > S mu * N", "S ! E beta * I / N", "E > I sigma", "I > R gamma", "R > S omega"),
        *(f"{name} > - mu" for name in "SEIR"),
        *("I > D alpha", "I ~ E"),
    ),
    "host-vector": sketch(
        *("Sh ! Eh a * b * Iv / Nh", "Eh > Ih sigma", "Ih > Rh gamma", "- > Sv mu * Nv"),
        *("Sv ! Ev a * c * Ih / Nh", "Ev > Iv nu", "Sv > - mu", "Ev > - mu", "Iv > - mu"),
        *("Iv ~ Eh", "Ih ~ Ev"),
    ),
    "cholera": sketch(
        *("S ! I beta_w * W / (K + W)", "S ! I beta * I / N", "I > R gamma", "R > S omega"),
        *("- > W xi * I", "W > - delta", "I ~ W sheds", "W ~ I"),
    ),
    "two strains": sketch(
        *("S ! I1 force_1", "S ! I2 force_2", "I1 > R1 gamma", "I2 > R2 gamma"),
        *("R1 ! I12 cross * force_2", "R2 ! I21 cross * force_1", "I12 > R gamma", "I21 > R gamma"),
        *("R > S omega", "I12 ~ I2", "I21 ~ I1"),
    ),
    "ebola": sketch(
        *("S ! E (beta_I * I + beta_H * H + beta_F * F) / N", "E > I alpha"),
        *("I > H theta * gamma_h", "I > F (1 - theta) * delta_1 * gamma_d"),
        *("I > R (1 - theta) * (1 - delta_1) * gamma_i", "H > F delta_2 * gamma_dh"),
        *("H > R (1 - delta_2) * gamma_ih", "F > D gamma_f", "I ~ E", "H ~ E", "F ~ E"),
        infected="HF",
    ),
    "long names": sketch(
        "Susceptible_and_never_vaccinated ! Infectious_without_any_symptoms_at_all "
        "transmission_probability_per_contact * contacts_per_day * prevalence / population",
        "Infectious_without_any_symptoms_at_all > recovered_with_lasting_immunity recovery_rate",
        "Infectious_without_any_symptoms_at_all > Dead_of_the_disease infection_fatality_ratio",
        "- > Susceptible_and_never_vaccinated crude_birth_rate_per_day * total_population",
        "recovered_with_lasting_immunity > - background_mortality_rate",
    ),
    "ageing": sketch(
        *("- > S births", "S ! I force", "I > R gamma", "I ~ I"),
        *(f"{name} > {name} ageing" for name in "SIR"),
    ),
    "chain": chain(30),
    "deadly chain": chain(12, "{} > D alpha", "{} ~ I1"),
}
