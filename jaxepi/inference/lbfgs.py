"""Optax's L-BFGS, for fits with so many unknowns that one reverse pass beats a Jacobian."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import optax

from jaxepi.core.compiling import jit_for_batches
from jaxepi.inference.descent import TOLERANCE, Descent
from jaxepi.inference.problem import Problem
from jaxepi.inference.search import softened

PATIENCE = 5  # steps in a row without a gain


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None, None))
def lbfgs(problems: Problem, owner: Any, start: Any, softness: Any, steps: Any) -> Descent:
    """`start` is a point, with its loss and gradient."""
    loss = softened(problems, owner, softness).loss
    optimiser = optax.lbfgs()

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        (point, value, gradient), state, idle, count = carry
        move, state = optimiser.update(
            gradient, state, point, value=value, grad=gradient, value_fn=loss
        )
        # The line search has already evaluated the new point.
        new = (point + move, optax.tree.get(state, "value"), optax.tree.get(state, "grad"))
        kept = jax.tree.map(functools.partial(jnp.where, new[1] < value), new, carry[0])
        return kept, state, jnp.where(new[1] < value - TOLERANCE / 10, 0, idle + 1), count + 1

    first = (start, optimiser.init(start[0]), 0, 0)
    (point, value, _), _, idle, _ = jax.lax.while_loop(
        lambda carry: (carry[2] < PATIENCE) & (carry[3] < steps), step, first
    )
    return Descent(point, jnp.where(jnp.isfinite(value), value, jnp.inf), idle >= PATIENCE)
