"""One model to run, with its name, its data and what is known to be doubtful about it."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE, Scenario
from jaxepi.core.types import Changes

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Case:
    """One country under one scenario."""

    baseline: Model
    country: str | None = None
    observed: "pd.DataFrame | None" = None
    """Series to fit and to draw. Indexed by date, or by day if the model has no calendar."""
    facts: Mapping[str, object] = field(default_factory=dict)
    """Further summary columns, known before the run."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    alternatives: tuple["Case", ...] = ()
    """Other readings of the same data, of which a fit keeps the best. `facts` tell them apart."""
    scenario_name: str = BASELINE
    scenario: Scenario = field(default_factory=Scenario)

    @functools.cached_property
    def model(self) -> Model:
        """The baseline under the scenario."""
        return self.scenario.apply(self.baseline)

    @property
    def labels(self) -> dict[str, str]:
        """The columns that name this case's rows."""
        country = {} if self.country is None else {"country": self.country}
        return country | {"scenario": self.scenario_name}

    @property
    def title(self) -> str:
        return ", ".join(self.labels.values())

    def with_values(self, values: Changes) -> "Case":
        """This case with other baseline values, such as estimates; the scenario still applies."""
        return dataclasses.replace(self, baseline=self.baseline.replace(values))
