"""Priors that the user gives in place of the default ones. Each is cut to its parameter's range."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Float

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.records import jsonable

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

PriorLike: TypeAlias = "Distribution | str | Sequence[float]"
"""A NumPyro distribution, text such as `normal(1, 0.2)`, or the two ends of a uniform one."""

# What the user writes: NumPyro's class, and its arguments in words.
FORMS = {
    "normal": ("Normal", "mean, sd"),
    "lognormal": ("LogNormal", "mean of the log, sd of the log"),
    "halfnormal": ("HalfNormal", "scale"),
    "uniform": ("Uniform", "low, high"),
    "beta": ("Beta", "a, b"),
    "gamma": ("Gamma", "shape, rate"),
    "exponential": ("Exponential", "rate"),
}
TRIAL_DRAWS = 4000
LEAST_SHARE_IN_RANGE = 0.05


class PriorSupport(NamedTuple):
    bounds: tuple[float, float]
    """Where both the prior and the parameter's range allow values."""
    middle_95: tuple[np.ndarray, np.ndarray]
    """The ends of the prior's central 95% there, for each entry."""


def parse_prior(name: str, prior: PriorLike) -> "Distribution":
    """The prior of the parameter `name` as a NumPyro distribution."""
    import numpyro.distributions as dist

    if isinstance(prior, dist.Distribution):
        return prior
    if isinstance(prior, tuple | list) and len(prior) == 2:
        prior = f"uniform({prior[0]}, {prior[1]})"
    written = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(prior))
    if not written:
        raise InputError(f"--prior {name}={prior}: write a distribution, such as normal(1, 0.2).")
    form = written[1].lower().replace("_", "")
    if form not in FORMS:
        raise unknown_name(f"prior for {name}:", written[1], FORMS)
    class_name, arguments = FORMS[form]
    family: type[Distribution] = getattr(dist, class_name)
    try:
        numbers = np.array(written[2].split(","), float)
        if len(numbers) != len(arguments.split(",")) or not np.isfinite(numbers).all():
            raise ValueError
        if form == "uniform" and numbers[0] >= numbers[1]:
            raise ValueError
        family(*numbers, validate_args=True)
    except ValueError:
        raise InputError(
            f"--prior {name}={prior} is no distribution. Write {form}({arguments}), "
            "with any scale above 0 and any ends in order."
        ) from None
    return family(*map(np.asarray, numbers), validate_args=False)


def describe_prior(prior: PriorLike) -> object:
    """A prior as `run.json` records it."""
    if isinstance(prior, str | Sequence):
        return jsonable(prior)
    arguments = ", ".join(f"{name}={jsonable(value)}" for name, value in prior.get_args().items())
    return f"{type(prior).__name__}({arguments})"


def prior_support(
    name: str, prior: "Distribution", bounds: tuple[float, float], shape: tuple[int, ...]
) -> PriorSupport:
    """Where a prior lies once it is cut to `bounds`. Raises if it does not suit the parameter."""
    if prior.event_shape or prior.is_discrete or prior.batch_shape not in ((), shape):
        raise InputError(
            f"The prior of {name} must be continuous, and of one number or each entry."
        )
    low = max(bounds[0], np.min(getattr(prior.support, "lower_bound", -math.inf)))
    high = min(bounds[1], np.max(getattr(prior.support, "upper_bound", math.inf)))
    draws = _trial_draws(prior, (low, high), shape, seed=0)
    if np.isfinite(draws).mean(axis=0).min() < LEAST_SHARE_IN_RANGE:
        raise InputError(
            f"The prior of {name} lies almost wholly outside its range, "
            f"{bounds[0]:g} to {bounds[1]:g}. Move it."
        )
    ends = np.nanquantile(draws, [0.025, 0.975], axis=0)
    return PriorSupport(bounds=(float(low), float(high)), middle_95=(ends[0], ends[1]))


def draw_truncated(
    prior: "Distribution",
    bounds: tuple[float, float],
    shape: tuple[int, ...],
    count: int,
    random: np.random.Generator,
) -> Float[np.ndarray, "draw ..."]:
    """`count` draws within `bounds`, by rejection, entry by entry."""
    draws = np.zeros((0, *shape))
    while np.isfinite(draws).sum(axis=0).min() < count:
        more = _trial_draws(prior, bounds, shape, seed=int(random.integers(2**31)))
        draws = np.concatenate([draws, more])
    inside_first = np.argsort(np.isnan(draws), axis=0, kind="stable")[:count]
    return np.take_along_axis(draws, inside_first, axis=0)


def _trial_draws(
    prior: "Distribution", bounds: tuple[float, float], shape: tuple[int, ...], seed: int
) -> Float[np.ndarray, "draw ..."]:
    """Draws, always as many so that they compile once, with NaN for those out of bounds."""
    draws = np.asarray(prior.expand(shape).sample(jax.random.key(seed), (TRIAL_DRAWS,)))
    return np.where((draws >= bounds[0]) & (draws <= bounds[1]), draws, np.nan)
