"""NumPyro's No-U-Turn sampler (Hoffman and Gelman, 2014), in whitened coordinates: those in which
the optimum's curvature is the identity.

A chain advances in short segments of one compiled program, so that chains can share the cores,
report progress, and go on until they have mixed.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, UInt32
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.types import Scalar
from jaxepi.inference.algorithms.objective import Matrix, Numeric, Objective, Point

SEGMENT = 25  # transitions
TARGET_ACCEPTANCE = 0.9
MOST_DENSE = 40  # unknowns: a warm-up is too short to learn more correlations than these have


class Whitening(NamedTuple):
    centre: Point
    root: Matrix

    def point(self, position: Point) -> Point:
        """The point at a whitened position."""
        return self.centre + self.root @ position


class Transitions(NamedTuple):
    points: Float[Numeric, "*draw coordinate"]
    diverging: Bool[Numeric, "*draw"]


class _Programs(NamedTuple):
    start: Callable[[Objective, Whitening, ParamInfo, Numeric], HMCState]
    advance: Callable[[Objective, Whitening, HMCState], tuple[HMCState, Transitions]]


def start_nuts(
    objective: Objective,
    whitening: Whitening,
    warmup: int,
    loss: Float[Numeric, ""],
    gradient: Point,
    random: np.random.Generator,
) -> HMCState:
    """A chain's first state, at the centre, whose `loss` and `gradient` are already known."""
    known = ParamInfo(np.zeros(len(whitening.centre)), loss, gradient @ whitening.root)
    key = np.array(random.integers(2**32, size=2), np.uint32)
    return _programs(warmup).start(objective, whitening, known, key)


def advance_nuts(
    objective: Objective, whitening: Whitening, warmup: int, state: HMCState
) -> tuple[HMCState, Transitions]:
    """The state `SEGMENT` transitions on. The first `warmup` of a chain tune it."""
    state, transitions = _programs(warmup).advance(objective, whitening, state)
    return state, jax.device_get(transitions)


@functools.cache
def _programs(warmup: int) -> _Programs:
    def kernel(
        objective: Objective, whitening: Whitening, known: ParamInfo, key: UInt32[Numeric, "2"]
    ) -> tuple[HMCState, Callable[[HMCState], HMCState]]:
        def potential(position: Point) -> Scalar:
            return objective.loss(whitening.point(position))

        # NumPyro's transition can be used only after its `init` has run.
        init, transition = hmc(potential, algo="NUTS")
        state = init(
            known,
            warmup,
            step_size=0.25,
            dense_mass=len(known.z) <= MOST_DENSE,
            target_accept_prob=TARGET_ACCEPTANCE,
            rng_key=key,
        )
        return state, transition

    def first_state(
        objective: Objective, whitening: Whitening, known: ParamInfo, key: UInt32[Numeric, "2"]
    ) -> HMCState:
        state, _ = kernel(objective, whitening, known, key)
        # Strong types, as after a segment: else the second segment would compile again.
        typed: HMCState = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)
        return typed

    def segment(
        objective: Objective, whitening: Whitening, state: HMCState
    ) -> tuple[HMCState, Transitions]:
        known = ParamInfo(state.z, state.potential_energy, state.z_grad)
        _, transition = kernel(objective, whitening, known, state.rng_key)

        def one(state: HMCState, _: None) -> tuple[HMCState, Transitions]:
            state = transition(state)
            return state, Transitions(whitening.point(state.z), state.diverging)

        return jax.lax.scan(one, state, length=SEGMENT)

    return _Programs(start=jit_for_batches(first_state), advance=jit_for_batches(segment))
