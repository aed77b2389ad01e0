"""A policy found on some draws, scored on others."""

import jax
import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.scenario import BASELINE
from jaxepi.core.types import Values
from jaxepi.policy import comparison
from jaxepi.policy.comparison import OPTIMIZED, Comparison
from jaxepi.policy.goal import CONFIDENCE, Goal
from jaxepi.policy.problem import in_chunks, summaries
from jaxepi.policy.solve import Solution, Task
from jaxepi.policy.worlds import Worlds
from jaxepi.studies.result import OK

DRAWS_PER_CALL = 128


def assess(task: Task, case: Case, solution: Solution, seen: Worlds, unseen: Worlds) -> Comparison:
    """The unseen draws decide nothing, not even whether the baseline stands."""
    goal, policy = task.goal, solution.policy
    before, after = (np.asarray(goal.judge(by_draw(seen, values))) for values in ({}, policy))
    if solution.admits_baseline and not comparison.improves(after, before):
        policy, after = {}, before
    found = comparison.side_by_side(task, case, policy)
    scores = {BASELINE: by_draw(unseen, {}), OPTIMIZED: by_draw(unseen, policy)}
    found.scores = pd.concat(_table(goal, case, name, draws) for name, draws in scores.items())
    figures = pd.DataFrame([_figures(goal, draws) for draws in scores.values()])
    rest = found.summary.drop(columns=["objective", "feasible", "status"])
    found.summary = pd.concat([rest, figures, found.summary["status"]], axis=1)
    found.notes.append(
        f"The search saw {len(seen)} draws; objective, expected_loss and share_within_limits come "
        f"from {len(unseen)} others. The other figures are at the model's own parameter values."
    )
    if found.summary.loc[1, "status"] == OK and (after[1:] > 0).any():
        comparison.mark_infeasible(found, case, goal, goal.reached(after[1:]))
    found.warnings += [f"{case.title}: {doubt}" for doubt in _doubts(goal, found, len(seen))]
    return comparison.explained(found, case, solution)


def by_draw(worlds: Worlds, policy: Values) -> dict[str, np.ndarray]:
    """The exact summary columns under one policy, with a value for each draw."""
    return in_chunks(
        lambda drawn: _columns(Worlds(worlds.common, drawn), policy), worlds.drawn, DRAWS_PER_CALL
    )


@jax.jit
def _columns(worlds: Worlds, policy: Values) -> Values:
    return dict(summaries(worlds, policy))


def _table(goal: Goal, case: Case, name: str, draws: Values) -> pd.DataFrame:
    loss = goal.loss(draws)
    labels = case.labels | {"policy": name, "draw": np.arange(len(loss))}
    return pd.DataFrame(labels | {"loss": loss, "within_limits": goal.holds(draws)} | draws)


def _figures(goal: Goal, draws: Values) -> Values:
    losses, share = goal.loss(draws), goal.holds(draws).mean()
    return {
        "objective": goal.risk(losses),
        "expected_loss": losses.mean(),
        "share_within_limits": share,
        "feasible": bool(share >= goal.chance),
    }


def _doubts(goal: Goal, found: Comparison, seen: int) -> list[str]:
    (before, after), doubts = (row for _, row in found.summary.iterrows()), []
    assert found.scores is not None
    if failed := (~np.isfinite(found.scores["loss"])).sum():
        doubts.append(f"{failed} runs on unseen draws failed. Look for draws of extreme size.")
    if goal.limited and goal.chance < 1 and goal.chance**seen > 1 - CONFIDENCE:
        doubts.append(
            f"{seen} draws are too few to vouch for a chance of {goal.chance:g}. Give more."
        )
    if goal.limited and after["status"] == OK and not after["feasible"]:
        doubts.append(
            f"The limits hold in only {after['share_within_limits']:.1%} of unseen draws, short of "
            f"{goal.chance:.1%}. Give more draws, or raise --chance."
        )
    if before["feasible"] and after["objective"] > before["objective"]:
        doubts.append("On unseen draws the baseline does better than the policy that was chosen.")
    return doubts
