import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.core.arguments import absolute_paths, as_tuple

CODES = ["DE", "FR"]


@pytest.mark.parametrize(
    "codes", [CODES, set(CODES), np.array(CODES), pd.Index(CODES), pd.Series(CODES).unique()]
)
def test_countries_may_come_in_any_flat_collection(codes):
    table = pd.DataFrame({"country": [*CODES, "IT"], "date": "2021-01-01", "new_deaths": 1})
    assert jaxepi.read_data(table, country=codes).countries == CODES
    assert sorted(as_tuple(codes)) == CODES


@pytest.mark.parametrize("value", ["DE", pd.Series([1, 2]), pd.DataFrame({"a": [1]}), 3])
def test_text_and_tables_are_one_value(value):
    (only,) = as_tuple(value)
    assert only is value


def test_recorded_paths_are_those_that_were_read(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (tmp_path / "deaths.csv").write_text("date,new_deaths\n2021-01-01,1\n2021-01-02,2\n")
    read = list(jaxepi.read_data("~/deaths.csv").checksums)
    assert absolute_paths(["~/deaths.csv", pd.DataFrame()]) == read
    assert absolute_paths(None) == []
