"""Optax's L-BFGS, for fits with so many unknowns that one reverse pass beats a Jacobian."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import optax

from jaxepi.inference.descent import TOLERANCE, Descent
from jaxepi.inference.problem import Problem
from jaxepi.inference.search import softened

PATIENCE = 5  # steps in a row without a gain


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None, None))
def lbfgs(problems: Problem, owner: Any, start: Any, softness: Any, steps: Any) -> Descent:
    loss = softened(problems, owner, softness).loss
    optimiser = optax.lbfgs(memory_size=20)
    value_and_gradient = optax.value_and_grad_from_state(loss)

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, best, idle, count = carry
        value, gradient = value_and_gradient(point, state=state)
        move, state = optimiser.update(
            gradient, state, point, value=value, grad=gradient, value_fn=loss
        )
        idle = jnp.where(value < best[1] - TOLERANCE / 10, 0, idle + 1)
        best = jax.tree.map(functools.partial(jnp.where, value < best[1]), (point, value), best)
        return point + move, state, best, idle, count + 1

    first = (start, optimiser.init(start), (start, jnp.inf), 0, 0)
    _, _, best, idle, _ = jax.lax.while_loop(
        lambda carry: (carry[3] < PATIENCE) & (carry[4] < steps), step, first
    )
    return Descent(*best, idle >= PATIENCE)
