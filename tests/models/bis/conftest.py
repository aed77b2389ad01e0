import warnings

import pytest

import jaxepi
from jaxepi.data.reader import read_data
from jaxepi.models.bis.synthetic import synthetic_ages, synthetic_countries


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxepi.ResultWarning)
        yield


@pytest.fixture(scope="package")
def world():
    return synthetic_countries()


@pytest.fixture(scope="package")
def place(world):
    """One synthetic country's table. Tests that use it alone share their compiled programs."""
    return world[world["country"] == "Synthetic Westland"].reset_index(drop=True)


@pytest.fixture(scope="package")
def dataset(place):
    ages = synthetic_ages()
    return read_data([place, ages[ages["country"] == "Synthetic Westland"]])


@pytest.fixture(scope="package")
def case(dataset):
    return jaxepi.prepare("bis", data=dataset).cases[0]
