"""Against the original program's runs, and against national input-output tables."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from experiments import sei as experiment

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.core.errors.ResultWarning")


@pytest.mark.parametrize("case", experiment.ONE_VARIANT)
def test_every_output_of_the_original(shared, tmp_path, case):
    folder = shared / "reference/sei" / case
    run = jaxepi.simulate("sei", data=folder, as_published=True)
    run.save(tmp_path, report=False)
    names = sorted(file.name for file in folder.glob("output_*.csv"))
    assert sorted(file.name for file in tmp_path.glob("output_*.csv")) == names
    for name in names:
        ours, theirs = pd.read_csv(tmp_path / name), pd.read_csv(folder / name)
        assert list(ours) == list(theirs)
        assert ours.iloc[:, 0].equals(theirs.iloc[:, 0])
        assert experiment.gap(ours.iloc[:, 1:], theirs.iloc[:, 1:]) < 1e-9
    index = pd.read_csv(folder / "extra_hospitalization_index.csv").iloc[:, 1]
    np.testing.assert_allclose(run.paths["hospitalisation_index"], index, rtol=1e-9)


@pytest.mark.parametrize("case", sorted(set(experiment.CASES) - set(experiment.ONE_VARIANT)))
def test_value_added_given_the_original_index(shared, case):
    assert experiment.value_added_gap(shared / "reference/sei" / case) < 1e-9


@pytest.mark.parametrize("table", experiment.TITLES)
def test_calibration_on_a_national_table(shared, table):
    gaps = experiment.table_gaps(shared, table)
    assert gaps["output_gap"] < 1e-7
    assert gaps["first_step_off_trend"] < 1e-9
    if table == experiment.UK:
        assert gaps["leontief_gap"] < 1e-9
