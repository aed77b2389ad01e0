"""The page of a frontier: lives against output, and the policies along it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import rows_of
from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.policy.comparison import OPTIMIZED
from jaxepi.policy.frontier import Frontier
from jaxepi.report import charts
from jaxepi.report.pages import Section
from jaxepi.report.results import optimum
from jaxepi.report.results.run import caption
from jaxepi.studies.result import OK

POLICIES_SHOWN = 3
CROWDED = 0.07  # points closer than this share of the axes have one label between them


def sections(frontier: Frontier) -> Iterator[Section]:
    assert frontier.paths is not None
    cases, options = frontier.study.cases, frontier.options
    names = optimum.chosen_names(options["over"])
    for case in cases:
        lead, folded = (f"{case.title}: " if len(cases) > 1 else ""), len(cases) > 2
        rows = rows_of(frontier.summary[frontier.summary["status"] == OK], case)
        curves = [
            _curve(case.model, title, shown, options["lives"], options["output"])
            for title, shown in (
                ("Lives against output", rows),
                ("The frontier alone", rows[rows["policy"] == OPTIMIZED]),
            )
        ]
        text = "Each point is the best policy found at the value of a life written beside it."
        yield Section(f"{lead}Lives against output", text, curves, folded=folded)
        paths = optimum.until_quiet(_some_policies(rows_of(frontier.paths, case)))
        figures = optimum.chosen_paths(case.model, names, paths)
        figures += optimum.consequences(case, names, paths, options["limits"])
        yield Section(f"{lead}Along the frontier", figures=figures, folded=folded)


def _curve(model: Model, title: str, rows: pd.DataFrame, lives: str, output: str) -> Figure:
    across, up = ("{} ({})".format(*caption(model, column)) for column in (output, lives))
    axes = charts.chart(title, up, across)
    own, best = (rows[rows["policy"] == policy] for policy in (BASELINE, OPTIMIZED))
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
    for group in _neighbours(best, best[[output, lives]].to_numpy() / spans):
        ends = dict.fromkeys(map(format_number, group["value_of_life"].iloc[[0, -1]]))
        place = group[output].iloc[0], group[lives].iloc[0]
        axes.annotate("–".join(ends), place, (5, 4), textcoords="offset points", size=8)
    return charts.finish(axes)


def _neighbours(rows: pd.DataFrame, places: np.ndarray) -> Iterator[pd.DataFrame]:
    first = 0
    for position in range(1, len(rows) + 1):
        if position == len(rows) or np.hypot(*(places[position] - places[first])) > CROWDED:
            yield rows.iloc[first:position]
            first = position


def _some_policies(paths: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = list(paths[paths["policy"] == OPTIMIZED].groupby("value_of_life"))
    shown = np.unique(np.linspace(0, len(groups) - 1, POLICIES_SHOWN).astype(int))
    return {f"life at {format_number(groups[i][0])}": groups[i][1] for i in shown}
