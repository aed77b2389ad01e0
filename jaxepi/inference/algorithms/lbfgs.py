"""Optax's L-BFGS (Liu and Nocedal, 1989), for so many unknowns that one reverse pass beats a
Jacobian. It estimates the curvature from the last few changes of the gradient."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxepi.core.types import Scalar
from jaxepi.inference.algorithms.objective import TOLERANCE, LocalMinimum, Numeric, Point

PATIENCE = 5  # steps in a row without a gain


class LBFGSState(NamedTuple):
    point: Point
    loss: Float[Numeric, ""]
    gradient: Point


class _State(NamedTuple):
    best: LBFGSState
    optimiser: object
    idle_steps: Int[Array, ""] | int
    steps: Int[Array, ""] | int


def lbfgs(loss: Callable[[Point], Scalar], start: LBFGSState, steps: int) -> LocalMinimum:
    """Minimise from one start. Works under `jit` and `vmap`."""
    import optax

    optimiser = optax.lbfgs()

    def unfinished(state: _State) -> Bool[Array, ""] | bool:
        return (state.idle_steps < PATIENCE) & (state.steps < steps)

    def step(state: _State) -> _State:
        point, value, gradient = state.best
        move, memory = optimiser.update(
            gradient, state.optimiser, point, value=value, grad=gradient, value_fn=loss
        )
        # The line search has already evaluated the new point.
        new = LBFGSState(
            point + move, optax.tree.get(memory, "value"), optax.tree.get(memory, "grad")
        )
        best = jax.tree.map(functools.partial(jnp.where, new.loss < value), new, state.best)
        idle_steps = jnp.where(new.loss < value - TOLERANCE / 10, 0, state.idle_steps + 1)
        return _State(best=best, optimiser=memory, idle_steps=idle_steps, steps=state.steps + 1)

    first = _State(best=start, optimiser=optimiser.init(start.point), idle_steps=0, steps=0)
    last = jax.lax.while_loop(unfinished, step, first)
    return LocalMinimum(
        point=last.best.point,
        loss=jnp.where(jnp.isfinite(last.best.loss), last.best.loss, jnp.inf),
        converged=jnp.asarray(last.idle_steps >= PATIENCE),
    )
