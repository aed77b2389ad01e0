import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxepi.models.parts.economy import output_loss_pct
from jaxepi.models.parts.interventions import Regime, next_regime, roll_out


def test_the_stop_and_go_rule_remembers_its_regime():
    regime, locked = Regime(), []
    for signal in (60, 110, 80, 40, 80):
        regime = next_regime(regime, signal, (0, 50, 100))
        locked.append(float(regime.high))
    assert locked == [0, 1, 1, 0, 0]


def test_a_softened_switch_has_a_gradient():
    def high(threshold):
        return next_regime(Regime(), 95.0, (0, 50, threshold), softness=0.1).high

    assert jax.grad(high)(100.0) < 0


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.floats(0, 400),
    st.lists(st.floats(0, 100), min_size=3, max_size=3),
    st.permutations([0, 1, 2]),
)
def test_roll_out_matches_serving_a_queue(doses, eligible, order):
    expected, left = np.zeros(3), doses
    for group in order:
        expected[group] = min(left, eligible[group])
        left -= expected[group]
    np.testing.assert_allclose(roll_out(doses, jnp.array(eligible), order), expected, atol=1e-10)


def test_a_tenth_of_output_for_a_year_is_a_tenth_of_gdp():
    assert 365 * output_loss_pct(0.1) == pytest.approx(10)
