import numpy as np
import pytest

from jaxepi.inference.fit.autocorrelation import variance_inflation


@pytest.mark.parametrize("rho", [0.0, 0.4, 0.75])
def test_intervals_of_a_slope_hold_on_25_reports(rho):
    random, days = np.random.default_rng(5), np.arange(25)
    design = np.column_stack([np.ones(25), days - 12.0])
    root, held = np.linalg.cholesky(rho ** abs(days - days[:, None])), []
    for _ in range(400):
        errors = root @ random.standard_normal(25)
        fitted = np.linalg.lstsq(design, errors, rcond=None)[0]
        residuals = errors - design @ fitted
        factor = max(variance_inflation(residuals, design).for_intervals, 25 / 23)
        variance = factor * np.mean(residuals**2) / np.sum(design[:, 1] ** 2)
        held.append(abs(fitted[1]) < 1.96 * np.sqrt(variance))
    assert 0.9 <= np.mean(held) <= 0.995


def test_a_long_series_gets_the_factor_of_its_autocorrelation():
    random, errors = np.random.default_rng(6), [0.0]
    for shock in random.standard_normal(3000):
        errors.append(0.6 * errors[-1] + shock)
    residuals = np.array(errors) - np.mean(errors)
    found = variance_inflation(residuals, np.ones((len(errors), 1)))
    assert found.mean == pytest.approx((1 + 0.6) / (1 - 0.6), rel=0.12)
