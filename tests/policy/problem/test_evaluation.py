import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import Gollier
from jaxepi.policy.problem.evaluation import relaxed_outcome, straight_through_peak


def test_the_relaxed_model_has_a_true_gradient_in_the_thresholds_and_tends_to_the_exact():
    model = Gollier(days=200)

    @jax.jit
    @jax.value_and_grad
    def loss(thresholds, softness):
        return relaxed_outcome(model.replace(thresholds=thresholds), softness)["total_loss_pct"]

    steps = 1e-6 * np.eye(3)
    ahead, behind = (
        [loss(model.thresholds + s, 0.05)[0] for s in side] for side in (steps, -steps)
    )
    gradient = loss(model.thresholds, 0.05)[1]
    assert abs(gradient).min() > 0.01
    np.testing.assert_allclose(gradient, np.subtract(ahead, behind) / 2e-6, rtol=1e-5)
    exact = float(jaxepi.outcome(model)["total_loss_pct"])
    assert loss(model.thresholds, 1e-7)[0] == pytest.approx(exact, rel=1e-9)


def test_a_straight_through_peak_keeps_its_value_and_splits_its_gradient():
    value, gradient = jax.value_and_grad(straight_through_peak)(
        np.array([1.0, 5.0, 2.0, 5.0]), 0.01
    )
    assert value == 5
    np.testing.assert_allclose(gradient, [0, 0.5, 0, 0.5], atol=1e-12)
