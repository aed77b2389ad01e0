"""The page of a simulation: the model's own if it has one, else one that suits any model."""

import importlib
import importlib.util
from collections.abc import Iterator

from jaxepi.batch.simulate import Run
from jaxepi.models.catalog import MODELS
from jaxepi.report.sections import Section, daily_sections, summary_sections


def sections(run: Run) -> Iterator[Section]:
    name = run.study.model.name
    own = f"jaxepi.report.models.{name}"
    if name in MODELS and importlib.util.find_spec(own):
        yield from importlib.import_module(own).sections(run)
    else:
        yield from summary_sections(run)
        yield from daily_sections(run)
