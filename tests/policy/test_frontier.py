import numpy as np
import pytest

import jaxepi
from jaxepi import InputError, frontier


@pytest.fixture(scope="module")
def traced(pond, quick):
    return frontier(pond, values_of_life=[1.6, 0.4, 0.8], **quick)


def test_each_point_is_the_closed_form_optimum_at_its_price(traced):
    np.testing.assert_array_equal(traced.points["value_of_life"], [0.4, 0.8, 1.6])
    np.testing.assert_allclose(traced.points["rate"], [0.2, 0.4, 0.8], atol=2e-3)
    assert "from 0.4 to 1.6" in traced.headline()
    assert traced.plot()[0].get_label() == "Lives against output"


def test_the_policy_file_repeats_every_point(pond, traced, tmp_path):
    traced.save(tmp_path, report=False)
    run = jaxepi.simulate(pond, config=tmp_path / "policy.yaml")
    np.testing.assert_allclose(run.summary["loss"], traced.points["loss"], rtol=1e-13)
    assert jaxepi.load(tmp_path).policies[2]["parameters"]["price"] == 1.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values_of_life": [1]}, "from 2 to"),
        ({"values_of_life": [1, -1]}, "price is -1"),
        ({"over": "price"}, "Take it out"),
    ],
)
def test_bad_input_is_refused(pond, options, message):
    with pytest.raises(InputError, match=message):
        frontier(pond, **options)
