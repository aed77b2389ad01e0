"""People and contacts in other age groups than those of their files.

A file's group is given by the age at which it begins, and its last group is open. New groups are
given by their `edges`: each one's first age, and then the age beyond the last, which may be inf.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Float


END_OF_LIFE = 100
SHORTEST_TAIL = 10


def tail_end(ages: pd.Series) -> int:
    """The age by which the people of a pyramid's open group are taken to have thinned out."""
    return max(END_OF_LIFE, int(ages.index[-1]) + SHORTEST_TAIL)


def people_under(ages: pd.Series, limits: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """People are spread evenly in a closed group. In the open one they fall linearly to none."""
    lowers, people = ages.index.to_numpy(float), ages.to_numpy(float)
    closed = np.interp(limits, lowers, np.r_[0.0, people[:-1].cumsum()])
    along = np.clip((limits - lowers[-1]) / (tail_end(ages) - lowers[-1]), 0, 1)
    under: Float[np.ndarray, "*n"] = closed + people[-1] * (1 - (1 - along) ** 2)
    return under


def regroup_people(ages: pd.Series, edges: Float[np.ndarray, "edge"]) -> Float[np.ndarray, "new"]:
    return np.diff(people_under(ages, edges))


def regroup_contacts(
    contacts: pd.DataFrame, ages: pd.Series, edges: Float[np.ndarray, "edge"]
) -> Float[np.ndarray, "new new"]:
    """Those who make contacts are averaged by their numbers, and those met are added up.

    With w[I, i] people in both the new group I and the file's group i,
    C[I, J] = Σ_ij (w[I, i] / N[I]) c[i, j] (w[J, j] / n[j]).
    """
    new, old = people_under(ages, edges), people_under(ages, np.r_[contacts.index, np.inf])
    shared = np.minimum.outer(new[1:], old[1:]) - np.maximum.outer(new[:-1], old[:-1])
    shared = np.maximum(shared, 0.0)
    makers, met = _divided(shared, np.diff(new)[:, None]), _divided(shared, np.diff(old))
    regrouped: Float[np.ndarray, "new new"] = makers @ contacts.to_numpy(float) @ met.T
    return regrouped


def made_reciprocal(
    contacts: Float[np.ndarray, "n n"], people: Float[np.ndarray, "n"]
) -> Float[np.ndarray, "n n"]:
    """C'[i, j] = (N[i] C[i, j] + N[j] C[j, i]) / (2 N[i])"""
    made = people[:, None] * contacts
    return _divided(made + made.T, 2 * people[:, None])


def unreciprocated(contacts: Float[np.ndarray, "n n"], people: Float[np.ndarray, "n"]) -> float:
    """The share of all contacts that one side reports and the other does not."""
    made = people[:, None] * contacts
    return float(_divided(np.abs(made - made.T).sum(), 2 * made.sum()))


def _divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.where(bottom > 0, top, 0.0) / np.where(bottom > 0, bottom, 1.0)
