"""R0 of a model with thousands of groups, from products with F and V and never the matrices.

V⁻¹x comes from Jacobi's iteration, which converges as V is an M-matrix, and the leading eigenvector
of F V⁻¹ from Arnoldi's method with restarts (Saad, Numerical Methods for Large Eigenvalue Problems,
2011). With the right and left vectors y and w of F y = ρ V y held fixed, ρ = w·Fy / w·Vy has the
right first derivatives, so no loop is differentiated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, Bool, Float

from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar

KRYLOV_SIZE, MOST_RESTARTS, MOST_SWEEPS = 24, 40, 10_000
SETTLED, USABLE = 1e-10, 1e-3  # relative residuals; past the second, R0 is NaN

Vector: TypeAlias = Float[Array, "state"]
Product: TypeAlias = Callable[[Vector], Vector]


@dataclass(frozen=True)
class ImplicitGenerations:
    """`new` and `transfer` multiply by F and by V."""

    new: Product
    transfer: Product
    exits: Vector
    """The rate at which each state is left."""
    is_entry: Bool[np.ndarray, "state"]

    @property
    def radius(self) -> Scalar:
        value, right = self._leading(self.new, self.transfer)
        _, left = self._leading(self._transposed(self.new), self._transposed(self.transfer))
        quotient = divide(left @ self.new(right), left @ self.transfer(right))
        return value + (quotient - stop_gradient(quotient))

    @property
    def duration(self) -> Scalar:
        """The longest that an infection lasts, on average."""
        days = self._solve(self._transposed(self.transfer), jnp.ones_like(self.exits))
        return days[np.flatnonzero(self.is_entry)].max()

    def _transposed(self, product: Product) -> Product:
        backwards = jax.vjp(product, jnp.zeros_like(self.exits))[1]
        return lambda vector: backwards(vector)[0]

    def _solve(self, transfer: Product, target: Vector) -> Vector:
        exits, size = stop_gradient(self.exits), abs(target).sum()

        def sweep(carry: tuple[Vector, Vector, Array]) -> tuple[Vector, Vector, Array]:
            solution = carry[0] + carry[1] / exits
            return solution, target - stop_gradient(transfer(solution)), carry[2] + 1

        def unsettled(carry: tuple[Vector, Vector, Array]) -> Bool[Array, ""]:
            return (abs(carry[1]).sum() > SETTLED / 100 * size) & (carry[2] < MOST_SWEEPS)

        solution, residual, _ = jax.lax.while_loop(
            unsettled, sweep, (0 * target, target, jnp.array(0))
        )
        return jnp.where(abs(residual).sum() <= USABLE * size, solution, jnp.nan)

    def _leading(self, new: Product, transfer: Product) -> tuple[Scalar, Vector]:
        """ρ, and y = V⁻¹x for the leading eigenvector x of F V⁻¹."""

        def generation(vector: Vector) -> Vector:
            return stop_gradient(new(self._solve(transfer, vector)))

        def restart(carry: tuple[Vector, Scalar, Scalar, Array]) -> tuple[Array, ...]:
            return *_ritz_pair(generation, carry[0]), carry[3] + 1

        def unsettled(carry: tuple[Vector, Scalar, Scalar, Array]) -> Bool[Array, ""]:
            return (carry[2] > SETTLED * carry[1]) & (carry[3] < MOST_RESTARTS)

        first = jnp.ones(len(self.exits)), jnp.zeros(()), jnp.ones(()), jnp.array(0)
        vector, value, residual, _ = jax.lax.while_loop(unsettled, restart, first)  # type: ignore[arg-type]
        return jnp.where(residual <= USABLE * value, value, jnp.nan), self._solve(transfer, vector)


def _ritz_pair(product: Product, start: Vector) -> tuple[Vector, Scalar, Scalar]:
    """The best leading eigenvector in a Krylov space, its eigenvalue, and the residual's norm."""

    def extend(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        basis, hessenberg = carry
        image = product(basis[step])
        parts = basis @ image
        rest = image - parts @ basis
        rest -= (basis @ rest) @ basis  # Gram–Schmidt loses orthogonality in one pass
        # Where the space is already invariant, as with even mixing, the rest is only rounding.
        norm = jnp.linalg.norm(rest)
        norm = jnp.where(norm > SETTLED * jnp.linalg.norm(image), norm, 0.0)
        basis = basis.at[step + 1].set(divide(rest, norm))
        return basis, hessenberg.at[:, step].set(parts.at[step + 1].set(norm))

    basis = jnp.zeros((KRYLOV_SIZE + 1, len(start))).at[0].set(start / jnp.linalg.norm(start))
    empty = jnp.zeros((KRYLOV_SIZE + 1, KRYLOV_SIZE))
    basis, hessenberg = jax.lax.fori_loop(0, KRYLOV_SIZE, extend, (basis, empty))
    values, vectors = jnp.linalg.eig(hessenberg[:-1])
    leading = values.real.argmax()
    weights = vectors[:, leading].real
    return weights @ basis[:-1], values[leading].real, abs(hessenberg[-1] @ weights)
