"""The best policy for each country and scenario, beside the one it replaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from jaxepi.batch.simulate import brief_table
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.core.types import Values
from jaxepi.data.safe_csv import read_written_csv
from jaxepi.policy import records
from jaxepi.policy.comparison import OPTIMIZED, Comparison, compare
from jaxepi.policy.result import PolicyResult
from jaxepi.policy.risk import assess
from jaxepi.policy.solve import Task, solve, task_of
from jaxepi.policy.worlds import seen_and_unseen
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK

DRAWS_FILE = "draws.csv"
USUAL_CHANCE = 0.95
MOST_BRIEF_VALUES = 6


@dataclass(kw_only=True, eq=False, repr=False)
class Optimum(PolicyResult):
    """The result of `optimize`. Every figure in it comes from the exact model."""

    kind: ClassVar[str] = "optimum"

    scores: pd.DataFrame | None = None
    """With draws: the figures of both policies in each draw that the search did not see."""

    @property
    def policy(self) -> Values:
        """The first case's chosen values, for `Model.replace`. Empty if its baseline stands."""
        return self.policies[0]["parameters"]

    def headline(self) -> str:
        before, after = (self.summary[self.summary["policy"] == p] for p in (BASELINE, OPTIMIZED))
        missed = after[after["status"] != OK]
        limits = records.limits_in_words(self.options)
        if len(missed) == len(after):
            return f"No policy was found that keeps {limits or 'the run finite'}: see the warnings."
        loss, was, now = self._loss_in_words(
            before["objective"].median(), after["objective"].median()
        )
        over = " and ".join(self.options["over"])
        said = f"Choosing {over} takes {loss} from {was} to {now}"
        if before["objective"].tolist() == after["objective"].tolist():
            said = f"No choice of {over} did better than the baseline, where {loss} is {now}"
        said += f" in the median of {len(after)} cases" if len(after) > 1 else ""
        if limits and self.scores is not None:
            now, was = (f"{rows['share_within_limits'].min():.1%}" for rows in (after, before))
            return f"{said}, with {limits} in {now} of unseen draws (baseline: {was})."
        said += f", with {limits}" if limits else ""
        if len(missed):
            return f"{said}. In {len(missed)} of them no policy was found that keeps this."
        return f"{said}, which the baseline breaks." if not before["feasible"].all() else f"{said}."

    def brief(self) -> pd.DataFrame:
        usual = (
            list(brief_table(self.study.model, self.summary)) if self.study.cases else ["policy"]
        )
        goal = [*self.options["minimize"], *self.options["limits"]]
        goal += ["objective"] if len(self.options["minimize"]) > 1 else []
        goal += ["objective", "share_within_limits"] if self.scores is not None else []
        prefixes = tuple(name.partition("[")[0] for name in self.options["over"])
        chosen = [column for column in self.summary if column.startswith(prefixes)]
        chosen = chosen if len(chosen) <= MOST_BRIEF_VALUES else []
        columns = sorted(dict.fromkeys([*usual, *goal, *chosen]), key=lambda c: c == "status")
        return self.summary[[column for column in columns if column in self.summary]]

    def files(self) -> Mapping[str, Any]:
        return {
            records.POLICY_FILE: records.policy_file(self.study.settings, self.policies),
            DRAWS_FILE: self.scores,
        }

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        scores = read_written_csv(folder / DRAWS_FILE) if (folder / DRAWS_FILE).is_file() else None
        policies = records.read_policies(folder, common["study"].settings)
        return cls(policies=policies, scores=scores, **common)

    def _loss_in_words(self, before: float, after: float) -> tuple[str, str, str]:
        name, unit = records.loss_caption(self.study, self.options)
        return (
            name,
            format_number(before),
            f"{format_number(after)}{'' if unit.startswith('%') else ' '}{unit}".rstrip(),
        )


def optimize(
    model: ModelLike,
    *,
    over: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | Mapping[str, float] | None = None,
    limits: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    hold: int = 1,
    draws: Any = None,
    cvar: float | None = None,
    chance: float | None = None,
    starts: int | None = None,
    steps: int | None = None,
    **settings: Any,
) -> Optimum:
    """Find the policy with the least loss that keeps the limits.

    Args:
        model: A name, a model file, a `Model` or a study.
        over: Parameters, or entries such as `lockdown[old]`, to choose. Default: the model's.
        minimize: A summary column, or several with their weights. Default: the model's.
        limits: For summary columns, a highest value or `(lowest, highest)`. Default: the
            model's; `{}` means none.
        bounds: For chosen parameters or their entries, `(low, high)`. Default: their ranges.
        hold: The days for which each value of a daily path is held.
        draws: A posterior, or a mapping from parameters to their draws. The search sees up to
            half of them, and the result is scored on the rest.
        cvar: With draws, minimise the mean loss beyond this quantile, in place of the mean.
        chance: With draws, the share of them in which the limits must hold. Default: 0.95.
        starts: How many starts follow gradients. Default: by the cost of a run.
        steps: Gradient steps from each start; 0 searches the exact model alone. The rest of the
            search grows with `starts` and `steps`.
        settings: Those of `prepare`, such as `data`, `scenario`, `set` and `seed`.
    """
    if draws is None and (cvar is not None or chance is not None):
        raise InputError("--cvar and --chance judge a policy over draws. Add --draws.")
    study = as_study(model, **settings)
    chance = USUAL_CHANCE if chance is None else chance
    task = task_of(
        study.model, study.seed, over=over, minimize=minimize, limits=limits, bounds=bounds,
        hold=hold, starts=starts, steps=steps, cvar=cvar, chance=chance,
    )  # fmt: skip
    found = [_optimum(task, case, draws) for case in study.cases]
    risk = {} if draws is None else {"cvar": cvar, "chance": chance}
    return Optimum.of(
        study,
        found,
        policies=[
            c.labels | {"parameters": f.policy} for c, f in zip(study.cases, found, strict=True)
        ],
        scores=None if draws is None else pd.concat([f.scores for f in found], ignore_index=True),
        options=task.record() | risk,
    ).announced()


def _optimum(task: Task, case: Case, draws: Any) -> Comparison:
    case, filled = task.prepared(case)
    if draws is None:
        found = compare(task, case, solve(task, case.model)[0])
    else:
        seen, unseen = seen_and_unseen(case, draws, task.seed)
        found = assess(task, case, solve(task, case.model, seen)[0], seen, unseen)
    found.policy = filled | found.policy
    found.notes += [f"{name} had no value, so the baseline has {v}." for name, v in filled.items()]
    return found
