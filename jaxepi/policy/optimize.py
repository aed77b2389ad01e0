"""`optimize`: the best policy for each country and scenario, beside the one it replaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self, Unpack

import pandas as pd

from jaxepi.batch.design import DrawsLike
from jaxepi.batch.tables import brief_table, column_in_words, format_with_unit
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.outputs import Output
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.policy.comparison import OPTIMIZED, BaselineComparison, compare_with_baseline
from jaxepi.policy.out_of_sample import compare_out_of_sample
from jaxepi.policy.problem.draws import split_train_test
from jaxepi.policy.problem.feasible_set import parse_controls
from jaxepi.policy.problem.objective import IntervalLike, Limits, Minimize, parse_objective
from jaxepi.policy.problem.space import PolicyValues
from jaxepi.policy.result import PolicyResult, policy_config
from jaxepi.policy.solve import PolicySpec, fill_placeholders, find_policies
from jaxepi.studies.config import POLICY_FILE
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK, FileContent, source_of
from jaxepi.studies.settings import Settings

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
    def policy(self) -> PolicyValues:
        """The first case's chosen values, for `Model.replace`. Empty if its baseline stands."""
        policy: PolicyValues = self.policies[0]["parameters"]
        return policy

    def headline(self) -> str:
        before = self.summary[self.summary["policy"] == BASELINE]
        after = self.summary[self.summary["policy"] == OPTIMIZED]
        missed = after[after["status"] != OK]
        limits = self._limits_in_words()
        if len(missed) == len(after):
            return f"No policy was found that keeps {limits or 'the run finite'}: see the warnings."

        loss, unit = self._loss_caption()
        was = format_number(before["objective"].median())
        now = format_with_unit(after["objective"].median(), unit)
        over = " and ".join(self.options["over"])
        said = f"Choosing {over} takes {loss} from {was} to {now}"
        if before["objective"].tolist() == after["objective"].tolist():
            said = f"No choice of {over} did better than the baseline, where {loss} is {now}"
        if len(after) > 1:
            said += f" in the median of {len(after)} cases"

        if limits:
            said += f", with {limits}"
        if limits and self.scores is not None:
            share = after["share_within_limits"].min()
            baseline_share = before["share_within_limits"].min()
            return f"{said} in {share:.1%} of unseen draws (baseline: {baseline_share:.1%})."
        if len(missed):
            return f"{said}. In {len(missed)} of them no policy was found that keeps this."
        return f"{said}." if before["feasible"].all() else f"{said}, which the baseline breaks."

    def brief(self) -> pd.DataFrame:
        columns = ["policy"]
        if self.study.cases:
            columns = list(brief_table(self.study.model, self.summary))
        columns += [*self.options["minimize"], *self.options["limits"]]
        if len(self.options["minimize"]) > 1:
            columns += ["objective"]
        if self.scores is not None:
            columns += ["objective", "share_within_limits"]
        parameters = tuple(name.partition("[")[0] for name in self.options["over"])
        chosen = [column for column in self.summary if column.startswith(parameters)]
        if len(chosen) <= MOST_BRIEF_VALUES:
            columns += chosen
        columns = sorted(dict.fromkeys(columns), key=lambda column: column == "status")
        return self.summary[[column for column in columns if column in self.summary]]

    def files(self) -> Mapping[str, FileContent]:
        return {
            POLICY_FILE: policy_config(self.study.settings, self.policies),
            DRAWS_FILE: self.scores,
        }

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        path = folder / DRAWS_FILE
        scores = read_written_csv(path) if path.is_file() else None
        return super().restore(folder, scores=scores, **common)

    def _limits_in_words(self) -> str:
        parts = []
        for name, (lowest, highest) in self.options["limits"].items():
            if lowest is not None:
                parts.append(f"{name} at least {lowest:g}")
            if highest is not None:
                parts.append(f"{name} at most {highest:g}")
        return " and ".join(parts)

    def _loss_caption(self) -> tuple[str, str]:
        """What was minimised, and its unit."""
        (column, weight), *others = self.options["minimize"].items()
        name, unit = "the objective", ""
        if weight == 1 and not others:
            name = column_in_words(column)
            if self.study.cases:
                unit = self.study.model.outputs().get(column, Output()).unit
        if self.options.get("cvar") is not None:
            name += f" in the worst {1 - self.options['cvar']:.0%} of draws"
        elif "chance" in self.options:
            name += ", on average over draws,"
        return name, unit


def optimize(
    model: ModelLike,
    *,
    over: str | Sequence[str] | None = None,
    minimize: Minimize | None = None,
    limits: Limits | None = None,
    bounds: Mapping[str, IntervalLike] | None = None,
    hold: int = 1,
    draws: DrawsLike | None = None,
    cvar: float | None = None,
    chance: float | None = None,
    starts: int | None = None,
    steps: int | None = None,
    **settings: Unpack[Settings],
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
    spec = PolicySpec(
        controls=parse_controls(study.model, over, bounds, hold),
        objective=parse_objective(study.model, minimize, limits, cvar, chance),
        starts=starts,
        steps=steps,
        seed=study.seed,
    )
    found, policies = [], []
    for case in study.cases:
        comparison = _optimize_case(spec, case, draws)
        found.append(comparison)
        policies.append({**case.labels, "parameters": comparison.policy})

    options, scores = spec.record(), None
    if draws is not None:
        options |= {"cvar": cvar, "chance": chance, "draws": source_of(draws)}
        scores = pd.concat([comparison.scores for comparison in found], ignore_index=True)
    return Optimum.of(study, found, policies=policies, scores=scores, options=options).announced()


def _optimize_case(spec: PolicySpec, case: Case, draws: DrawsLike | None) -> BaselineComparison:
    case, placeholders = fill_placeholders(spec, case)
    if draws is None:
        (solution,) = find_policies(spec, case.model)
        comparison = compare_with_baseline(spec, case, solution)
    else:
        train, test = split_train_test(case, draws, spec.seed)
        (solution,) = find_policies(spec, case.model, train)
        comparison = compare_out_of_sample(spec, case, solution, train, test)
    comparison.policy = placeholders | comparison.policy
    for name, value in placeholders.items():
        comparison.notes.append(f"{name} had no value, so the baseline has {value}.")
    return comparison
