import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import InputError


@pytest.fixture
def config(tmp_path):
    def write(text):
        path = tmp_path / "config.yaml"
        path.write_text(text)
        return path

    return write


def test_set_beats_config_and_a_scenario_beats_both(config):
    path = config("doses_per_day: 2e5\nstart_day: 3\nfatality: {old: 0.05}\n")
    study = jaxepi.prepare(
        "gollier", config=path, set={"start_day": 5}, scenario=["baseline", "no-vaccine"]
    )
    baseline, without = (case.model for case in study.cases)
    assert (baseline.doses_per_day, baseline.start_day, baseline.fatality[2]) == (2e5, 5, 0.05)
    assert (without.doses_per_day, without.start_day) == (0, 5)


def test_a_whole_array_replaces_earlier_entries():
    study = jaxepi.prepare("gollier", config={"fatality[old]": 0.5}, set={"fatality": 0.01})
    np.testing.assert_array_equal(study.model.fatality, 0.01)


def test_own_scenarios_build_on_others(config):
    path = config("scenarios:\n  late: {based_on: doses-200k, start_day: 30}\n")
    model = jaxepi.prepare("gollier", config=path, scenario="late").model
    assert (model.doses_per_day, model.start_day) == (200_000, 30)


def test_values_by_date_are_joined_by_straight_lines(config):
    path = config("first_date: 2021-01-01\ndoses_per_day: {2021-01-03: 0, 2021-01-07: 400}\n")
    model = jaxepi.prepare("gollier", config=path, end="2021-01-08").model
    np.testing.assert_allclose(model.doses_per_day.values, [0, 0, 0, 100, 200, 300, 400, 400])


def test_a_path_keeps_its_knots_beyond_the_horizon():
    model = jaxepi.prepare("gollier", days=50, set={"doses_per_day": {0: 0, 100: 1e5}}).model
    assert model.doses_per_day.first(101)[-1] == 1e5


def test_a_study_can_be_asked_again_with_other_settings():
    run = jaxepi.simulate(jaxepi.Gollier(doses_per_day=3e5))
    again = jaxepi.simulate(run, scenario="delay-7-days")
    assert (again.study.model.doses_per_day, again.study.model.start_day) == (3e5, 7)


def test_an_object_of_a_model_that_is_built_from_data_says_that_it_was_not():
    data = pd.DataFrame({"date": ["2021-01-01"], "new_deaths": [1]})
    assert "pass its name, 'imf'" in jaxepi.prepare(jaxepi.IMF(), data=data).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start_day: 1\ndoses_per_dy: 5\n", r"config.yaml, line 2: .*Did you mean 'doses_per_day'"),
        ("parameters:\n  start_day: -4\n", r"line 2: start_day is -4"),
        ("scenarios:\n  mine:\n    fatality: 2\n", r"line 3: fatality is 2"),
        ("scenarios: [a, b]\n", "`scenarios` must be"),
        ("version: 99\n", "Upgrade jaxepi"),
        ("model: bis\n", "made for the bis model"),
        ("# nothing yet\n", "is empty"),
        ("- 1\n", "name: value"),
    ],
)
def test_a_mistake_in_a_config_names_its_place(config, text, message):
    with pytest.raises(InputError, match=message):
        jaxepi.prepare("gollier", config=config(text))
