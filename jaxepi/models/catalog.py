"""The models that have a name. Listing them imports none."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from jaxepi.core.model import Model
    from jaxepi.models.inputs import Baselines, ModelInputs


class CatalogEntry(NamedTuple):
    class_name: str
    about: str
    data: Literal["compared", "optional", "required"]
    """Whether data are only compared with the run, set the model up if given, or must do so."""


# Each name is a package here, with the class in `model.py` and `build(inputs)` in `inputs.py`.
MODELS = {
    "bis": CatalogEntry(
        "BIS", "Lives against mobility, by country (Rungcharoenkitkul 2021)", "required"
    ),
    "imf": CatalogEntry(
        "IMF", "Variants and vaccines, fitted to deaths (Dizioli et al. 2021)", "optional"
    ),
    "sei": CatalogEntry(
        "SEI", "Regions, hospitals and a sector-by-sector economy (SEI 2021)", "compared"
    ),
    "gollier": CatalogEntry(
        "Gollier", "Vaccine allocation under stop-and-go lockdowns (Gollier 2021)", "compared"
    ),
    "forecaster": CatalogEntry(
        "Forecaster", "Forecasts of weekly deaths, from cases and deaths", "optional"
    ),
}


def model_class(name: str) -> "type[Model]":
    module = importlib.import_module(f"jaxepi.models.{name}.model")
    found: type[Model] = getattr(module, MODELS[name].class_name)
    return found


def own_folder(name: str, source: object) -> Path | None:
    """The folder of files in the model's own formats that `source` is or belongs to, if any."""
    module = importlib.import_module(f"jaxepi.models.{name}.inputs")
    return module.folder_of(source) if hasattr(module, "folder_of") else None


def build(name: str, inputs: "ModelInputs") -> "Baselines":
    """The baseline case of each country."""
    baselines: Baselines = importlib.import_module(f"jaxepi.models.{name}.inputs").build(inputs)
    return baselines
