"""Out-of-sample validation: a policy found on the training draws, scored on the test draws."""

import jax
import numpy as np
import pandas as pd

from jaxepi.batch.workers import map_row_chunks
from jaxepi.core.case import Case
from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE
from jaxepi.core.types import HostValues, Values
from jaxepi.policy.comparison import (
    BASELINE_ROW,
    OPTIMIZED,
    OPTIMIZED_ROW,
    BaselineComparison,
    beats_baseline,
    run_beside_baseline,
)
from jaxepi.policy.problem.draws import ParameterDraws
from jaxepi.policy.problem.evaluation import summary_by_draw
from jaxepi.policy.problem.objective import CONFIDENCE, PolicyObjective
from jaxepi.policy.problem.space import PolicyValues
from jaxepi.policy.solve import PolicySolution, PolicySpec
from jaxepi.studies.result import OK

DRAWS_PER_CALL = 128


def compare_out_of_sample(
    spec: PolicySpec,
    case: Case,
    solution: PolicySolution,
    train: ParameterDraws,
    test: ParameterDraws,
) -> BaselineComparison:
    """The better of the search's policy and the baseline, with the scores of both on `test`.

    The test draws decide nothing, not even whether the baseline stands.
    """
    objective, policy = spec.objective, solution.policy
    before = objective.evaluate(_run_draws(train, {}))
    after = objective.evaluate(_run_draws(train, policy))
    if solution.baseline_in_bounds and not beats_baseline(after, before):
        policy, after = {}, before
    comparison = run_beside_baseline(spec, case, policy)

    tested = {BASELINE: _run_draws(test, {}), OPTIMIZED: _run_draws(test, policy)}
    scores = pd.concat(_score_table(objective, case, name, runs) for name, runs in tested.items())
    figures = pd.DataFrame([_risk_figures(objective, runs) for runs in tested.values()])
    rest = comparison.summary.drop(columns=["objective", "feasible", "status"])
    summary = pd.concat([rest, figures, comparison.summary["status"]], axis=1)
    comparison.summary, comparison.scores = summary, scores
    comparison.notes.append(
        f"The search saw {len(train)} draws; objective, expected_loss and share_within_limits come "
        f"from {len(test)} others. The other figures are at the model's own parameter values."
    )

    excesses = after[1:]
    if summary.loc[OPTIMIZED_ROW, "status"] == OK and (excesses > 0).any():
        comparison.mark_infeasible(case, objective, objective.values_at(excesses))
    for warning in _validation_warnings(objective, comparison.summary, scores, len(train)):
        comparison.warnings.append(f"{case.title}: {warning}")
    comparison.add_search_messages(case, solution)
    return comparison


def _run_draws(draws: ParameterDraws, policy: PolicyValues) -> HostValues:
    """The exact summary columns under one policy, with a value for each draw."""
    draws = draws.with_enough_steps([policy])

    def run_some(drawn: Model | None) -> Values:
        columns: Values = _summary_columns(ParameterDraws(draws.common, drawn), policy)
        return columns

    columns = map_row_chunks(run_some, draws.drawn, DRAWS_PER_CALL)
    return {name: np.asarray(values) for name, values in columns.items()}


@jax.jit
def _summary_columns(draws: ParameterDraws, policy: PolicyValues) -> Values:
    return dict(summary_by_draw(draws, policy))


def _score_table(
    objective: PolicyObjective, case: Case, policy_name: str, runs: HostValues
) -> pd.DataFrame:
    losses = objective.loss(runs)
    labels = {**case.labels, "policy": policy_name, "draw": np.arange(len(losses))}
    scores = {"loss": losses, "within_limits": objective.is_feasible(runs)}
    return pd.DataFrame({**labels, **scores, **runs})


def _risk_figures(objective: PolicyObjective, runs: HostValues) -> dict[str, object]:
    losses = objective.loss(runs)
    share = objective.is_feasible(runs).mean()
    return {
        "objective": objective.risk(losses),
        "expected_loss": losses.mean(),
        "share_within_limits": share,
        "feasible": bool(share >= objective.chance),
    }


def _validation_warnings(
    objective: PolicyObjective, summary: pd.DataFrame, scores: pd.DataFrame, train_size: int
) -> list[str]:
    before, after = summary.iloc[BASELINE_ROW], summary.iloc[OPTIMIZED_ROW]
    chance = objective.chance
    warnings = []
    if failed := (~np.isfinite(scores["loss"])).sum():
        warnings.append(f"{failed} runs on unseen draws failed. Look for draws of extreme size.")
    # Even a policy that only just has this chance keeps all n draws with probability chanceⁿ.
    if objective.limited and chance < 1 and chance**train_size > 1 - CONFIDENCE:
        warnings.append(
            f"{train_size} draws are too few to vouch for a chance of {chance:g}. Give more."
        )
    if objective.limited and after["status"] == OK and not after["feasible"]:
        warnings.append(
            f"The limits hold in only {after['share_within_limits']:.1%} of unseen draws, short of "
            f"{chance:.1%}. Give more draws, or raise --chance."
        )
    if before["feasible"] and after["objective"] > before["objective"]:
        warnings.append("On unseen draws the baseline does better than the policy that was chosen.")
    return warnings
