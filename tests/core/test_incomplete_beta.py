import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

from jaxepi.core.numerics.incomplete_beta import beta_excess, beta_tail, incomplete_beta

A, B, X = (
    grid.ravel()
    for grid in np.meshgrid(
        [1e-10, 1e-3, 0.5, 1, 2.8, 40, 181],
        [0.3, 1, 2, 7.5, 300, 2e4, 4e9],
        [7e-4, 0.01, 0.25, 0.9],
    )
)


def test_values_match_scipy():
    np.testing.assert_allclose(
        jax.jit(incomplete_beta)(A, B, X), special.betainc(A, B, X), rtol=1e-9, atol=1e-13
    )


def test_a_tiny_upper_tail_keeps_its_digits():
    np.testing.assert_allclose(
        jax.jit(beta_tail)(1e-10, 30, 0.25), special.betaincc(1e-10, 30, 0.25), rtol=1e-10
    )


def test_large_shapes_converge_near_the_mean():
    a, b = np.array([1e3, 2e4, 1e5]), np.array([1e4, 1e5, 1e5])
    x = a / (a + b)
    np.testing.assert_allclose(jax.jit(incomplete_beta)(a, b, x), special.betainc(a, b, x), 1e-8)


def test_gradients_match_finite_differences():
    # At whole shapes the fraction ends early, but its derivative does not.
    gradients = jax.jit(jax.vmap(jax.grad(incomplete_beta, (0, 1, 2))))(A, B, X)
    for position, (value, gradient) in enumerate(zip((A, B, X), gradients, strict=True)):
        up, down = (
            special.betainc(*(v * scale if i == position else v for i, v in enumerate((A, B, X))))
            for scale in (1 + 1e-6, 1 - 1e-6)
        )
        np.testing.assert_allclose(value * gradient, (up - down) / 2e-6, rtol=1e-6, atol=2e-8)


def test_second_derivative_matches_a_closed_form():
    # I_x(a, 1) = xᵃ
    curvature = jax.jit(jax.hessian(incomplete_beta))(2.5, 1.0, 0.3)
    assert curvature == pytest.approx(0.3**2.5 * np.log(0.3) ** 2, rel=1e-8)


def test_beyond_its_ends_it_is_flat():
    both = jax.jit(jax.vmap(jax.value_and_grad(incomplete_beta, (0, 1, 2)), (None, None, 0)))
    values, gradients = both(2.0, 3.0, np.array([-1.0, 0.0, 1.0, 7.0]))
    assert values.tolist() == [0, 0, 1, 1]
    assert not np.any(gradients)


def test_excess_matches_its_integral():
    a, b, x = 2.5, 200.0, 0.015
    above, _ = integrate.quad(lambda y: (y - x) * stats.beta.pdf(y, a, b), x, 1, epsabs=1e-14)
    assert jax.jit(beta_excess)(a, b, x) == pytest.approx(above * (a + b) / a, rel=1e-8)
