"""The page of a frontier: lives against output, and the policies along it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.figure import Figure

from jaxepi.batch.tables import rows_of
from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.policy.comparison import OPTIMIZED
from jaxepi.policy.frontier import Frontier
from jaxepi.report import charts
from jaxepi.report.results import optimum
from jaxepi.report.sections import Section, caption
from jaxepi.studies.result import OK

POLICIES_SHOWN = 3
CROWDED = 0.07  # points closer than this share of the axes have one label between them


def sections(frontier: Frontier) -> Iterator[Section]:
    cases, options = frontier.study.cases, frontier.options
    lives, output = options["lives"], options["output"]
    names = optimum.chosen_names(options["over"])
    for case in cases:
        lead = f"{case.title}: " if len(cases) > 1 else ""
        folded = len(cases) > 2
        rows = rows_of(frontier.summary[frontier.summary["status"] == OK], case)
        optimized = rows[rows["policy"] == OPTIMIZED]
        curves = [
            _curve(case.model, "Lives against output", rows, lives, output),
            _curve(case.model, "The frontier alone", optimized, lives, output),
        ]
        text = "Each point is the best policy found at the value of a life written beside it."
        yield Section(f"{lead}Lives against output", text, curves, folded=folded)
        policies = _some_policies(rows_of(frontier.paths, case))
        paths = optimum.trim_quiet_end(policies)
        figures = optimum.policy_figures(case.model, names, paths)
        figures += optimum.outcome_figures(case, names, paths, options["limits"])
        yield Section(f"{lead}Along the frontier", figures=figures, folded=folded)


def _curve(model: Model, title: str, rows: pd.DataFrame, lives: str, output: str) -> Figure:
    across, up = caption(model, output), caption(model, lives)
    axes = charts.chart(title, f"{up.title} ({up.unit})", f"{across.title} ({across.unit})")
    own = rows[rows["policy"] == BASELINE]
    best = rows[rows["policy"] == OPTIMIZED]
    if len(own):
        axes.plot(own[output], own[lives], marker="s", ms=4, ls=":", label=BASELINE)
    axes.plot(
        best[output],
        best[lives],
        marker="o",
        ms=4,
        ls="-",
        color=charts.COLOURS[1],
        label=OPTIMIZED,
    )
    axes.margins(0.12)
    spans = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    places = best[[output, lives]].to_numpy() / spans
    for group in _neighbours(best, places):
        low, high = map(format_number, group["value_of_life"].iloc[[0, -1]])
        label = low if low == high else f"{low}–{high}"
        place = group[output].iloc[0], group[lives].iloc[0]
        axes.annotate(label, place, (5, 4), textcoords="offset points", size=8)
    return charts.finish(axes)


def _neighbours(rows: pd.DataFrame, places: Float[np.ndarray, "point 2"]) -> Iterator[pd.DataFrame]:
    """Runs of consecutive points that lie too close for a label each."""
    first = 0
    for position in range(1, len(rows) + 1):
        if position == len(rows) or np.hypot(*(places[position] - places[first])) > CROWDED:
            yield rows.iloc[first:position]
            first = position


def _some_policies(paths: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The paths at a few values of a life, evenly spread along the frontier."""
    groups = list(paths[paths["policy"] == OPTIMIZED].groupby("value_of_life"))
    shown = np.unique(np.linspace(0, len(groups) - 1, POLICIES_SHOWN).astype(int))
    chosen = [groups[position] for position in shown]
    return {f"life at {format_number(value)}": days for value, days in chosen}
