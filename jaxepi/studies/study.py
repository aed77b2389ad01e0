"""What the tools work on: models ready to run, with their names, data and provenance."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.records import Record
from jaxepi.core.scenario import BASELINE, Scenario


@dataclass(frozen=True, eq=False)
class Study:
    """A `Case` for each country and scenario, and all that is needed to set them up again."""

    cases: tuple[Case, ...]
    settings: Record = field(default_factory=dict)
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
        seed: int = self.settings.get("seed", 0)
        return seed

    def baselines(self) -> list[Case]:
        """One case per country, without any scenario."""
        if self.absent:
            raise InputError(self.absent)
        by_country = {case.country: case for case in self.cases}
        return [
            dataclasses.replace(case, scenario_name=BASELINE, scenario=Scenario())
            for case in by_country.values()
        ]

    def __repr__(self) -> str:
        titles = "; ".join(case.title for case in self.cases[:6])
        more = "; …" if len(self.cases) > 6 else ""
        return f"Study({self.model.name}, {len(self.cases)} cases: {titles}{more})"
