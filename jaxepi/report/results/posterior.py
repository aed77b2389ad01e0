"""The page of a posterior: what the data added to the priors, and whether the chains mixed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxepi.inference.forecast.results import Posterior
from jaxepi.inference.mcmc.diagnostics import LARGEST_R_HAT, LEAST_EFFECTIVE
from jaxepi.inference.mcmc.draws import CountryDraws
from jaxepi.inference.tables import country_rows
from jaxepi.report import charts
from jaxepi.report.sections import Section

MOST_DETAILED = 3
MOST_HISTOGRAMS = 14
MOST_TRACED = 1000
MIXING = (
    f"R-hat compares the chains, and should be under {LARGEST_R_HAT}. `ess` is the number of "
    f"independent draws that these are worth, and should be over {LEAST_EFFECTIVE}."
)


def sections(posterior: Posterior) -> Iterator[Section]:
    yield from parameter_sections(posterior, histograms=len(posterior.countries) <= MOST_DETAILED)


def parameter_sections(posterior: Posterior, *, histograms: bool) -> Iterator[Section]:
    """Each country's estimates and, if they came from chains, the trace of the slowest."""
    for draws in posterior.countries:
        table = country_rows(posterior.estimates, draws.country).drop(columns="country")
        table = table.dropna(axis=1, how="all").reset_index(drop=True)
        shown = table.head(MOST_HISTOGRAMS if histograms else 0)
        figures = [_histogram(draws, position, row) for position, row in shown.iterrows()]
        chained = "ess" in table
        if chained and len(posterior.countries) <= MOST_DETAILED:
            figures.append(_trace_plot(draws, int(table["ess"].argmin())))
        title = f"{draws.country}: parameters" if draws.country else "Parameters"
        folded = len(posterior.countries) > 1
        yield Section(title, MIXING if chained else "", figures, [table], folded)


def _histogram(draws: CountryDraws, position: int, row: pd.Series) -> Figure:
    values = draws.levels[..., position].ravel()
    axes = charts.chart(row["parameter"], "draws", height=2.4)
    ends = tuple(np.quantile(values, [0.002, 0.998]))
    axes.hist(
        values, bins=30, range=ends, color=charts.COLOURS[0], label=draws.chains.method + " draws"
    )
    limits = axes.get_xlim()  # a wide prior must not squeeze the draws
    prior = row["prior_low_95"], row["prior_high_95"]
    axes.axvspan(
        *prior, color=charts.DATA_COLOUR, alpha=0.15, lw=0, zorder=0, label="95% of the prior"
    )
    axes.set_xlim(limits)
    axes.locator_params(axis="x", nbins=5)
    return charts.finish(axes)


def _trace_plot(draws: CountryDraws, position: int) -> Figure:
    name = draws.space.entries[position]
    axes = charts.chart(f"The chains of {name}, the slowest to mix", name, "draw")
    for chain in draws.levels[..., position]:
        thinning = 1 + len(chain) // MOST_TRACED
        shown = np.arange(0, len(chain), thinning)
        axes.plot(shown, chain[shown], lw=0.5, alpha=0.7)
    return charts.finish(axes)
