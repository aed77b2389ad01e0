"""R0 as the spectral radius of the next-generation matrix F V⁻¹, both found by autodiff.

P. van den Driessche and J. Watmough (2002), Mathematical Biosciences 180, 29-48.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from jaxepi.core.types import Scalar
from jaxepi.models.flows.analyse import transmission
from jaxepi.models.flows.blueprint import SCALE
from jaxepi.models.flows.evaluate import People, Scope
from jaxepi.models.flows.solve import dynamics

SQUARINGS = 20  # the radius is then exact to rounding, or at worst to about 2⁻²⁰
FEW = 1e-30  # not zero, so that a flow of `people` has a rate per person
SLOWEST_EXIT = 1e-12  # keeps R0 finite if nobody ever recovers


def reproduction_number(scope: Scope, people: People) -> Scalar:
    """R0 with everyone susceptible, no lockdown and policies at their declared values."""
    plan = scope.plan
    normal = {
        name: np.reshape(value, jnp.shape(scope.names[name])) for name, value in plan.normal.items()
    }
    normal |= {"lockdown": np.zeros(())} if plan.regimes else {}
    scope = scope.plus(normal | {SCALE: 1.0, "day": 0.0})
    new, transfer = _linearised(scope, _all_susceptible(scope, people))
    entered = {flow.target.compartment for flow in plan.infections if flow.target}
    is_entry = [np.full(people[c].size, c in entered) for c in transmission.infected(plan)]
    entries, identity = np.flatnonzero(np.concatenate(is_entry)), np.eye(len(new))
    time_spent = jnp.linalg.solve(transfer + SLOWEST_EXIT * identity, identity[:, entries])
    return spectral_radius(new[entries] @ time_spent)


def spectral_radius(matrix: Float[Array, "n n"]) -> Scalar:
    """Gelfand's formula, ρ = lim ‖Aᵏ‖^(1/k), by repeated squaring. Unlike `eigvals` it has all
    derivatives."""

    def square(power: Array, weight: Scalar) -> tuple[Array, Scalar]:
        norm = jnp.abs(power).sum()
        norm = jnp.where(norm > 0, norm, 1.0)
        return (power / norm) @ (power / norm), weight * jnp.log(norm)

    if matrix.size == 1:
        return matrix[0, 0]
    last, logs = jax.lax.scan(square, matrix, jnp.asarray(0.5 ** np.arange(SQUARINGS)))
    # Once the powers have settled, the terms not computed add up to the last one.
    return jnp.where(jnp.any(last != 0), jnp.exp(logs.sum() + logs[-1]), 0.0)


def _all_susceptible(scope: Scope, people: People) -> People:
    """Everyone back in the first susceptible compartment that they could have come from."""
    plan, people = scope.plan, dict(people)
    links = transmission.edges(plan.flows)
    links += plan.vaccination.moves if plan.vaccination else ()
    at_risk = {flow.source.compartment for flow in plan.infections if flow.source}
    unplaced = plan.living
    for home in (name for name in plan.living if name in at_risk and name in unplaced):
        axes = plan.compartments[home].axes
        for name in [c for c in unplaced if c in transmission.reachable([home], links)]:
            unplaced.remove(name)
            if name != home:
                people[home] += scope.spread(plan.summed(people[name], axes), axes)
                people[name] = jnp.zeros_like(people[name])
    return people


def _linearised(scope: Scope, people: People) -> tuple[Array, Array]:
    """F, new infections, and V, all other movement, per person in each infected group."""
    plan, names = scope.plan, transmission.infected(scope.plan)
    some, as_compartments = ravel_pytree([people[name] for name in names])

    def changes(infected: Array) -> tuple[Array, Array]:
        now = people | dict(zip(names, as_compartments(infected), strict=True))
        amounts = dynamics.flows_a_day(scope.at(now, 0.0), None)

        def part(infection: bool) -> Array:
            pairs = zip(plan.flows, amounts, strict=True)
            net = dynamics.net_change(
                plan, [a * (bool(f.infection) == infection) for f, a in pairs]
            )
            return ravel_pytree([net.get(name, 0 * now[name]) for name in names])[0]

        return part(True), -part(False)

    new, transfer = jax.jacfwd(changes)(jnp.full_like(some, FEW))
    return new, transfer
