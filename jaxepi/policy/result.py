"""What an optimum and a frontier have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from jaxepi.batch.simulate import with_unusable
from jaxepi.policy.comparison import INFEASIBLE, Comparison
from jaxepi.studies.result import Result
from jaxepi.studies.study import Study


@dataclass(kw_only=True, eq=False, repr=False)
class PolicyResult(Result):
    """`summary` has pairs of rows: the baseline's, then that of the policy found."""

    policies: Sequence[Mapping[str, Any]] = ()
    """For each policy found: its `country`, its `scenario`, and the chosen `parameters`."""

    @classmethod
    def of(cls, study: Study, found: Sequence[Comparison], **own: Any) -> Self:
        return cls(
            study=study,
            summary=with_unusable(pd.concat([f.summary for f in found], ignore_index=True), study),
            paths=pd.concat([f.paths for f in found], ignore_index=True),
            notes=[note for f in found for note in f.notes],
            warnings=[warning for f in found for warning in f.warnings],
            **own,
        )

    @property
    def failed(self) -> bool:
        return super().failed or bool((self.summary["status"] == INFEASIBLE).any())
