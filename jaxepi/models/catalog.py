"""The models that have a name. Listing them imports none."""

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from jaxepi.core.study import Case
    from jaxepi.models.request import Request


class Entry(NamedTuple):
    class_name: str
    about: str
    built_from_data: bool = False


# Each name is a package here, with the class in `model.py` and `build(request)` in `inputs.py`.
MODELS = {
    "bis": Entry("BIS", "Lives against mobility, by country (Rungcharoenkitkul 2021)", True),
    "imf": Entry("IMF", "Variants and vaccines, fitted to deaths (Dizioli et al. 2021)", True),
    "sei": Entry("SEI", "Regions, hospitals and a sector-by-sector economy (SEI 2021)"),
    "gollier": Entry("Gollier", "Vaccine allocation under stop-and-go lockdowns (Gollier 2021)"),
    "forecaster": Entry("Forecaster", "Forecasts of weekly deaths, from cases and deaths", True),
}


def model_class(name: str) -> Any:
    return getattr(importlib.import_module(f"jaxepi.models.{name}.model"), MODELS[name].class_name)


def build(name: str, request: "Request") -> "list[Case]":
    """The baseline case of each country, for a named model or the path of a model file."""
    if name in MODELS:
        return importlib.import_module(f"jaxepi.models.{name}.inputs").build(request)
    return importlib.import_module("jaxepi.models.flows.inputs").build(name, request)
