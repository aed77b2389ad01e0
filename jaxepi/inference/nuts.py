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
from numpyro.infer.util import ParamInfo

from jaxepi.core.compiling import jit_for_batches
from jaxepi.inference.problem import Problem, Quadratic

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


def begin(problem: Problem, frame: Frame, warmup: int, near: Quadratic, seed: Any) -> Any:
    """A chain's first state, at the frame's centre, where the loss is known from `near`."""
    known = ParamInfo(np.zeros(len(frame.centre)), near.loss, near.gradient @ frame.root)
    key = np.array(np.random.default_rng(seed).integers(2**32, size=2), np.uint32)
    return _programs(warmup)[0](problem, frame, known, key)


def advance(problem: Problem, frame: Frame, warmup: int, state: Any) -> tuple[Any, Stretch]:
    """The state `STRETCH` transitions on. The first `warmup` of a chain tune it."""
    state, stretch = _programs(warmup)[1](problem, frame, state)
    return state, jax.device_get(stretch)


def _loss(problem: Problem, frame: Frame, position: Any) -> Any:
    return problem.loss(frame.centre + frame.root @ position)


@functools.cache
def _programs(warmup: int) -> tuple[Any, Any]:
    def kernel(problem: Problem, frame: Frame, known: ParamInfo, key: Any) -> tuple[Any, Any]:
        init, transition = hmc(functools.partial(_loss, problem, frame), algo="NUTS")
        state = init(
            known,
            warmup,
            step_size=0.25,
            dense_mass=len(known.z) <= MOST_DENSE,
            target_accept_prob=TARGET_ACCEPTANCE,
            rng_key=key,
        )
        return state, transition

    def stretch(problem: Problem, frame: Frame, state: Any) -> tuple[Any, Stretch]:
        known = ParamInfo(state.z, state.potential_energy, state.z_grad)
        transition = kernel(problem, frame, known, state.rng_key)[1]

        def one(state: Any, _: None) -> tuple[Any, Stretch]:
            state = transition(state)
            point = frame.centre + frame.root @ state.z
            return state, Stretch(point, state.diverging)

        return jax.lax.scan(one, state, length=STRETCH)

    def first(*arguments: Any) -> Any:
        # Strong types, as after a stretch: else the second stretch would compile again.
        return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), kernel(*arguments)[0])

    return jit_for_batches(first), jit_for_batches(stretch)
