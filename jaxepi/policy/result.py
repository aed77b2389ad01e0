"""What an optimum and a frontier have in common: their tables, and the file of their policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxepi.batch.tables import with_unusable
from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.records import Record
from jaxepi.policy.comparison import INFEASIBLE, BaselineComparison
from jaxepi.policy.problem.space import PolicyValues
from jaxepi.studies.config import POLICY_FILE, read_config
from jaxepi.studies.result import Result
from jaxepi.studies.study import Study


@dataclass(kw_only=True, eq=False, repr=False)
class PolicyResult(Result):
    """`summary` has pairs of rows: the baseline's, then that of the policy found."""

    paths: pd.DataFrame
    policies: Sequence[Record] = ()
    """For each policy found, its entry in the policy file: its `country`, its `scenario`, and
    the chosen `parameters`."""

    @classmethod
    def of(cls, study: Study, found: Sequence[BaselineComparison], **fields: Any) -> Self:
        """The comparisons' tables and messages joined, with the other `fields` of the class."""
        summary = pd.concat([comparison.summary for comparison in found], ignore_index=True)
        paths = pd.concat([comparison.paths for comparison in found], ignore_index=True)
        notes, warnings = [], []
        for comparison in found:
            notes += comparison.notes
            warnings += comparison.warnings
        return cls(
            study=study,
            summary=with_unusable(summary, study),
            paths=paths,
            notes=notes,
            warnings=warnings,
            **fields,
        )

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        return cls(policies=_read_policies(folder, common["study"].settings), **common)

    @property
    def failed(self) -> bool:
        return super().failed or bool((self.summary["status"] == INFEASIBLE).any())


def policy_config(settings: Record, policies: Sequence[Record]) -> Record:
    """The config that repeats the optimised runs. A policy that they began from still applies."""
    return {**settings, "policy": [*settings.get("policy", []), *policies]}


def _read_policies(folder: Path, settings: Record) -> list[Record]:
    """The entries that `policy_config` was given."""
    inherited = len(settings.get("policy", []))
    entries = read_config(folder / POLICY_FILE).get("policy", [])[inherited:]
    try:
        return [{**entry, "parameters": _parse_values(entry["parameters"])} for entry in entries]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{folder / POLICY_FILE} is damaged. Restore or remake it.") from None


def _parse_values(written: Record) -> PolicyValues:
    values: PolicyValues = {}
    for name, value in written.items():
        if isinstance(value, Mapping):
            values[name] = Daily(np.array(value["daily"], float))
        else:
            values[name] = np.array(value, float)
    return values
