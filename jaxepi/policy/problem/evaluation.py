"""The whole problem, and a policy's value in it: on the exact model, or on a smooth relaxation."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core import scan
from jaxepi.core.daily import daily_values, with_day_values
from jaxepi.core.model import Model, Tally
from jaxepi.core.outputs import Columns
from jaxepi.core.types import Changes, Day, Scalar, Values
from jaxepi.policy.problem.draws import ParameterDraws
from jaxepi.policy.problem.objective import PolicyObjective
from jaxepi.policy.problem.space import Coordinates, PolicySpace

_Outcome: TypeAlias = Callable[[Model], Values]


class PolicyProblem(eqx.Module):
    """Minimise `objective` over `space`, under `draws`.

    Variants of a problem, which differ in some values such as that of a life, are solved side by
    side.
    """

    draws: ParameterDraws
    space: PolicySpace
    objective: PolicyObjective

    def evaluate(
        self, levels: Coordinates, variant: Changes, outcome: _Outcome = scan.outcome_until_settled
    ) -> Float[Array, "1+limit"]:
        """The loss and the excess over each limit, under one policy and one variant's values."""
        values = {**variant, **self.space.to_values(levels)}
        return self.objective.evaluate(summary_by_draw(self.draws, values, outcome))


def summary_by_draw(
    draws: ParameterDraws, values: Changes, outcome: _Outcome = scan.outcome_until_settled
) -> Columns[Array]:
    """The summary columns under one policy, with a value for each draw."""
    figures = draws.map(lambda model: outcome(model.replace(values)))
    return Columns(draws.common, figures, leading=1)


def relaxed_outcome(model: Model, softness: Scalar | float) -> Values:
    """The summary figures of `model` with switches, and peaks, of this relative width.

    It serves for gradients only: nothing that it gives is ever reported.
    """
    model = model.replace(softness=softness)

    # Computing a day again on the way back is faster than storing all that it computed.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one_day(tally: Tally, today: tuple[Day, list[Array]]) -> tuple[Tally, Values]:
        day, values = today
        after = scan.next_tally(with_day_values(model, values), tally, day)
        return after._replace(peak=tally.peak), after.last  # the peaks come from the paths

    calendar = (jnp.arange(model.days), daily_values(model, model.days))
    tally, paths = jax.lax.scan(one_day, scan.initial_tally(model), calendar)
    peaks = {name: straight_through_peak(path, softness) for name, path in paths.items()}
    return scan.summarize_tally(model, tally._replace(peak=peaks))


def straight_through_peak(
    path: Float[Array, "day *entry"], softness: Scalar | float
) -> Float[Array, "*entry"]:
    """The exact maximum m of a path x, with the gradient softmax(x / (softness × |m|)).

    That is a straight-through estimator (Bengio, Léonard and Courville 2013). Were the gradient all
    on one day, a search would push that day down and the next one up.
    """
    fixed = jax.lax.stop_gradient(path)
    peak = fixed.max(axis=0)
    weights = jax.nn.softmax((fixed - peak) / (softness * abs(peak) + 1e-30), axis=0)
    zero_with_gradient = (weights * (path - fixed)).sum(axis=0)
    return peak + zero_with_gradient
