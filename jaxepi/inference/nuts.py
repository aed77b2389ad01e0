"""NumPyro's No-U-Turn sampler, in coordinates where the optimum's curvature is the identity.

A chain advances in short stretches of one compiled program, so that chains can share the cores,
report progress, and go on until they have mixed.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc

from jaxepi.core.compiling import jit_for_batches
from jaxepi.inference.problem import Problem

STRETCH = 25
TARGET_ACCEPTANCE = 0.9
MOST_DENSE = 40  # unknowns: a warm-up is too short to learn more correlations than these have


class Frame(NamedTuple):
    """A point is `centre + root @ position`."""

    centre: Any
    root: Any


class Stretch(NamedTuple):
    points: Any
    diverging: Any
    gradients: Any


def begin(problem: Problem, frame: Frame, warmup: int, seed: Any) -> Any:
    """A chain's first state, half a standard error or so from the optimum."""
    random = np.random.default_rng(seed)
    position = 0.5 * random.standard_normal(len(frame.centre))
    key = np.array(random.integers(2**32, size=2), np.uint32)
    return _programs(warmup)[0](problem, frame, position, key)


def advance(problem: Problem, frame: Frame, warmup: int, state: Any) -> tuple[Any, Stretch]:
    """The state `STRETCH` transitions on. The first `warmup` of a chain tune it."""
    state, stretch = _programs(warmup)[1](problem, frame, state)
    return state, jax.device_get(stretch)


@jax.jit
def _loss(problem: Problem, frame: Frame, position: Any) -> Any:
    return problem.loss(frame.centre + frame.root @ position)


@functools.cache
def _programs(warmup: int) -> tuple[Any, Any]:
    def kernel(problem: Problem, frame: Frame, position: Any, key: Any) -> tuple[Any, Any]:
        init, transition = hmc(functools.partial(_loss, problem, frame), algo="NUTS")
        state = init(
            position,
            warmup,
            step_size=0.25,
            dense_mass=len(position) <= MOST_DENSE,
            target_accept_prob=TARGET_ACCEPTANCE,
            rng_key=key,
        )
        return state, transition

    def stretch(problem: Problem, frame: Frame, state: Any) -> tuple[Any, Stretch]:
        transition = kernel(problem, frame, state.z, state.rng_key)[1]

        def one(state: Any, _: None) -> tuple[Any, Stretch]:
            state = transition(state)
            point = frame.centre + frame.root @ state.z
            return state, Stretch(point, state.diverging, state.num_steps)

        return jax.lax.scan(one, state, length=STRETCH)

    def first(*arguments: Any) -> Any:
        # Strong types, as after a stretch: else the second stretch would compile again.
        return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), kernel(*arguments)[0])

    return jit_for_batches(first), jit_for_batches(stretch)
