"""What the tools work on: models ready to run, with their names, data and provenance."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE, Scenario

if TYPE_CHECKING:
    import pandas as pd

CONFIG_VERSION = 1


@dataclass(frozen=True, eq=False)
class Case:
    """One country under one scenario."""

    baseline: Model
    country: str | None = None
    observed: "pd.DataFrame | None" = None
    """Series to fit and to draw. Indexed by date, or by day if the model has no calendar."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Further summary columns, known before the run."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    alternatives: tuple["Case", ...] = ()
    """Other readings of the same data, of which a fit keeps the best. `facts` tell them apart."""
    scenario_name: str = BASELINE
    scenario: Scenario = field(default_factory=Scenario)

    @functools.cached_property
    def model(self) -> Model:
        return self.scenario.apply(self.baseline)

    @property
    def labels(self) -> dict[str, str]:
        """The columns that name this case's rows."""
        country = {} if self.country is None else {"country": self.country}
        return country | {"scenario": self.scenario_name}

    @property
    def title(self) -> str:
        return ", ".join(self.labels.values())

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """This case with other baseline values, such as estimates; the scenario still applies."""
        return dataclasses.replace(self, baseline=self.baseline.replace(values))


@dataclass(frozen=True, eq=False)
class Study:
    """The cases that one request describes, and all that is needed to describe them again."""

    cases: tuple[Case, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """In the layout of a config file."""
    checksums: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unusable: Mapping[str, str] = field(default_factory=dict)
    """Countries that were asked for by name and could not be set up, each with the reason."""
    origin: Mapping[str, Any] = field(default_factory=dict)
    """The model and data as they were passed, since `settings` cannot hold Python objects."""
    absent: str | None = None
    """Why there are no cases, in a result that was reopened without its model or data."""

    @property
    def model(self) -> Model:
        """The first case's model."""
        if self.absent:
            raise InputError(self.absent)
        return self.cases[0].model

    @property
    def seed(self) -> int:
        return self.settings.get("seed", 0)

    def baselines(self) -> list[Case]:
        """One case per country, without any scenario."""
        if self.absent:
            raise InputError(self.absent)
        by_country = {case.country: case for case in self.cases}
        plain: dict[str, Any] = {"scenario_name": BASELINE, "scenario": Scenario()}
        return [dataclasses.replace(case, **plain) for case in by_country.values()]

    def __repr__(self) -> str:
        titles = "; ".join(case.title for case in self.cases[:6])
        more = "; …" if len(self.cases) > 6 else ""
        return f"Study({self.model.name}, {len(self.cases)} cases: {titles}{more})"


def plain(value: Any) -> Any:
    """`value` in the types of JSON and YAML, as a config file would give it."""
    if isinstance(value, Daily):
        return {"daily": plain(value.values)}
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, str | bool | int) or value is None:
        return value
    if isinstance(value, float) or (hasattr(value, "__array__") and not hasattr(value, "columns")):
        return np.asarray(value).tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
    return str(value)
