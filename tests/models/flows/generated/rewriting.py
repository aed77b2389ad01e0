"""Other ways to write the same model."""

import dataclasses
import random
import re

# Names that suggest another role than the one they get.
NAMES = [
    *"SEIRVWHACQXYZ", "Sv", "Iv", "Sh", "Im", "s", "i", "r", "sick", "healthy", "immune", "water",
    "mosquitoes", "hosts", "gamma", "mu", "λ", "Genesene", "état_1", "zz", "aa", "cases", "B2",
]  # fmt: skip


def with_names(text, names):
    return re.sub(r"(?<![\w.])[^\W\d]\w*", lambda word: names.get(word[0], word[0]), text)


def renamed(drawn, seed):
    """The model under other names, and the new name of each old one."""
    old = [
        name for key in ("compartments", "parameters", "derived") for name in drawn.sections[key]
    ]
    pool = random.Random(seed).sample(NAMES, len(NAMES)) + [f"n{i}" for i in range(len(old))]
    names = dict(zip(old, pool, strict=False))

    def rename(value):
        if isinstance(value, dict):
            return {names.get(key, key): rename(item) for key, item in value.items()}
        if isinstance(value, list):
            return [rename(item) for item in value]
        return with_names(value, names) if isinstance(value, str) else value

    fields = ("sections", "infected", "homes", "vectors")
    return dataclasses.replace(drawn, **{f: rename(getattr(drawn, f)) for f in fields}), names


def reordered(drawn, seed):
    """With the compartments, the parameters and the flows shuffled."""
    shuffle, sections = random.Random(seed).sample, dict(drawn.sections)
    for key in ("compartments", "parameters"):
        sections[key] = dict(shuffle(list(sections[key].items()), len(sections[key])))
    order = shuffle(range(len(sections["flows"])), len(sections["flows"]))
    sections["flows"] = [sections["flows"][i] for i in order]
    infections = sorted(order.index(i) for i in drawn.infections)
    return dataclasses.replace(drawn, sections=sections, infections=infections)


def split(drawn, seed):
    """The sections, with the people in groups that differ only in size. Water and vectors may
    be left whole, and then take the sum over the groups."""
    chance = random.Random(seed)
    sizes = [chance.randint(1, 9) for _ in range(chance.choice([2, 3]))]
    stratum = {"groups": {f"g{i}": size for i, size in enumerate(sizes)}}
    sections = drawn.sections | {"strata": {"group": stratum}}
    if "mass action" not in drawn.traits and chance.random() < 0.5:
        stratum["contacts"] = [[size / sum(sizes) for size in sizes]] * len(sizes)
    whole = ["W"] if "water" in drawn.traits else drawn.vectors * (chance.random() < 0.5)
    if whole:
        stratum["compartments"] = [c for c in sections["compartments"] if c not in whole]
        sections["flows"] = [
            flow | {"people": f"sum({flow['people']})"} if flow.get("to") == "W" else flow
            for flow in sections["flows"]
        ]
    return sections
