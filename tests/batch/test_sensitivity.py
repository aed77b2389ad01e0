from math import pi

import numpy as np
import pytest

import jaxepi
from tests.toy import Decay, Ishigami


@pytest.mark.parametrize("rate", [0.1, jaxepi.Daily([0.1, 0.1])])
def test_elasticities_match_the_closed_form(rate):
    table = jaxepi.elasticities(Decay(rate=rate), "deaths").summary.set_index("parameter")
    by_rate = 20 * 0.9**19 * 0.1 / (1 - 0.9**20)
    assert table["elasticity"].to_dict() == pytest.approx(
        {"stock": 1, "rate": by_rate, "divisor": -by_rate}
    )


def test_an_output_of_zero_has_no_elasticity_and_says_so():
    with pytest.warns(jaxepi.ResultWarning, match="blank"):
        assert jaxepi.elasticities(Decay(stock=0)).summary["elasticity"].isna().all()


def test_sobol_indices_of_the_ishigami_function():
    box = dict.fromkeys("xyz", (-pi, pi))
    result = jaxepi.sobol_indices(Ishigami(), box, outputs="final_value", samples=4096)
    table = result.summary.set_index("parameter").loc[list("xyz")]
    of_x, of_y, of_xz = (1 + 0.1 * pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * pi**8 * 8 / 225
    variance = of_x + of_y + of_xz
    np.testing.assert_allclose(
        table["first_order"], np.array([of_x, of_y, 0]) / variance, atol=0.01
    )
    np.testing.assert_allclose(
        table["total_order"], np.array([of_x + of_xz, of_y, of_xz]) / variance, atol=0.01
    )
    assert result.headline().startswith("x matters most")
    assert len(result.plot()) == 1


def test_sobol_indices_refuse_a_range_where_runs_fail():
    with pytest.raises(jaxepi.InputError, match="one fails at"):
        jaxepi.sobol_indices(Decay(), rate=(0.5, 1), divisor=(1e-300, 1e-200), samples=8)


@pytest.mark.filterwarnings("ignore:Some indices are known only roughly")
def test_sobol_indices_do_not_prepare_a_study_again():
    study = jaxepi.prepare(Decay())
    assert jaxepi.sobol_indices(study, rate=(0.1, 0.2), stock=(1, 2), samples=8).study is study
