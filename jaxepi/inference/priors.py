"""Priors that the user gives in place of the default ones, and draws from any prior."""

import math
import re
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxepi.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from jaxepi.inference.space import Space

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


def as_distribution(name: str, prior: Any) -> Any:
    """A NumPyro distribution from one, from text such as `normal(1, 0.2)`, or from two ends."""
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
    title, arguments = FORMS[form]
    try:
        numbers = np.array(written[2].split(","), float)
        if len(numbers) != len(arguments.split(",")) or not np.isfinite(numbers).all():
            raise ValueError
        getattr(dist, title)(*numbers, validate_args=True)
    except ValueError:
        raise InputError(
            f"--prior {name}={prior} is no distribution. Write {form}({arguments}), "
            "with any scale above 0 and any ends in order."
        ) from None
    return getattr(dist, title)(*map(np.asarray, numbers), validate_args=False)


def prior_ends(
    name: str, prior: Any, bounds: tuple[float, float], shape: tuple[int, ...]
) -> tuple[tuple[float, float], tuple[np.ndarray, np.ndarray]]:
    """Where both the prior and the parameter's range allow values, and the middle 95% there."""
    if prior.event_shape or prior.is_discrete or prior.batch_shape not in ((), shape):
        raise InputError(
            f"The prior of {name} must be continuous, and of one number or each entry."
        )
    low = max(bounds[0], np.min(getattr(prior.support, "lower_bound", -math.inf)))
    high = min(bounds[1], np.max(getattr(prior.support, "upper_bound", math.inf)))
    draws = _within(prior, (low, high), shape, 0)
    if np.isfinite(draws).mean(axis=0).min() < LEAST_SHARE_IN_RANGE:
        raise InputError(
            f"The prior of {name} lies almost wholly outside its range, "
            f"{bounds[0]:g} to {bounds[1]:g}. Move it."
        )
    ends = np.nanquantile(draws, [0.025, 0.975], axis=0)
    return (float(low), float(high)), (ends[0], ends[1])


def prior_points(space: "Space", count: int, random: np.random.Generator) -> np.ndarray:
    """Points drawn from the priors, each cut to its parameter's range."""
    points, first = random.standard_normal((count, space.size)), 0
    for one in space.unknowns:
        size, shape = len(one.entries), np.shape(one.centre)
        if one.prior is not None:
            draws = np.zeros((0, *shape))
            while np.isfinite(draws).sum(axis=0).min() < count:
                more = _within(one.prior, one.bounds, shape, int(random.integers(2**31)))
                draws = np.concatenate([draws, more])
            inside_first = np.argsort(np.isnan(draws), axis=0, kind="stable")[:count]
            values = np.take_along_axis(draws, inside_first, axis=0)
            points[:, first : first + size] = one.unconstrained(values).reshape(count, size)
        first += size
    return points


def _within(
    prior: Any, bounds: tuple[float, float], shape: tuple[int, ...], seed: int
) -> np.ndarray:
    """Draws, always as many so that they compile once, with NaN for those out of bounds."""
    draws = np.asarray(prior.expand(shape).sample(jax.random.key(seed), (TRIAL_DRAWS,)))
    return np.where((draws >= bounds[0]) & (draws <= bounds[1]), draws, np.nan)
