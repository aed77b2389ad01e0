"""The page of a backtest: scores against the rivals, and forecasts beside what happened."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.data.parse.places import place_name
from jaxepi.inference.backtest.result import Backtest
from jaxepi.report import charts
from jaxepi.report.sections import Section

MOST_MODELS, MOST_COUNTRIES, MOST_FANS = 6, 12, 30
MOST_COUNTRIES_SCORED = 60
RELATIVE = "score over the baseline's"
ABOUT = (
    "The weighted interval score (wis) is in the unit of the count, and lower is better. "
    "On the log scale (log_wis) it is a relative error, so small and large places weigh alike. "
    "Coverage is the share of outcomes within a band. Bias runs from −1 (always too low) to 1 "
    "(always too high). Models are compared on the forecasts and levels that they all gave."
)


def sections(result: Backtest) -> Iterator[Section]:
    if len(result.scores):
        yield Section("Scores", ABOUT, figures=list(_score_figures(result)))
        tables = [result.by(group).drop(columns="target") for group in ("weeks_ahead", "year")]
        yield Section("Scores by week ahead and by year", tables=tables, folded=True)
    countries = dict(list(result.paths.groupby("country")))
    largest = sorted(countries, key=lambda code: -countries[code]["median"].sum())[:MOST_COUNTRIES]
    text = "Medians with 50% and 95% bands."
    if len(countries) > len(largest):
        text += f" These are the {len(largest)} places with the highest counts; paths.csv has all."
    figures = [_fan_chart(code, countries[code], _observed_weeks(result, code)) for code in largest]
    yield Section("Forecasts", text, figures=figures)


def _score_figures(result: Backtest) -> Iterator[Figure]:
    own = result.options["model_id"]
    models = list(dict.fromkeys([own, *result.summary["model"]]))[:MOST_MODELS]
    compared = [name for name in models if name != result.options["baseline"]]

    def table(group: str, column: str) -> pd.DataFrame:
        return result.by(group).pivot(index=group, columns="model", values=column)

    scores = table("weeks_ahead", "wis")[models]
    yield _by_week("Score by week ahead", "weighted interval score", scores)
    if "log_wis" in result.scores:
        scores = table("weeks_ahead", "log_wis")[models]
        yield _by_week("Score on the log scale", "weighted interval score of log counts", scores)
    for size in (50, 95):
        coverage = 100 * table("weeks_ahead", f"coverage_{size}")[models]
        yield _by_week(f"Outcomes within the {size}% band", "%", coverage, size)
    rounds = table("reference_date", "wis")
    if len(rounds) > 1:
        series = {name: rounds[name] for name in models}
        yield charts.lines("Score by round", "weighted interval score", series)
    countries = table("country", "relative_wis")[compared].sort_values(own)
    if 1 < len(countries) <= MOST_COUNTRIES_SCORED:
        yield charts.bars("Score by country", RELATIVE, countries)


def _by_week(title: str, unit: str, table: pd.DataFrame, ideal: float | None = None) -> Figure:
    axes = charts.chart(title, unit, "weeks ahead")
    for name, values in table.items():
        axes.plot(values.index, values.to_numpy(), marker="o", ms=4, label=str(name))
    if ideal is None:
        axes.set_ylim(bottom=0)
    else:
        axes.axhline(ideal, color=charts.DATA_COLOUR, lw=1, ls="--", label="ideal")
    axes.set_xticks(table.index)
    return charts.finish(axes)


def _observed_weeks(result: Backtest, country: str) -> pd.Series:
    rows = result.observed[result.observed["country"] == country]
    return rows.set_index("target_end_date")["truth"]


def _fan_chart(country: str, rows: pd.DataFrame, observed: pd.Series) -> Figure:
    target = rows["target"].iloc[0].replace("_", " ")
    axes = charts.chart(place_name(country), f"{target} a week")
    axes.plot(observed.index, observed.to_numpy(), ".-", color="black", ms=3, lw=0.7, label="data")
    colour = charts.COLOURS[0]
    for position, fan in enumerate(_disjoint_rounds(rows)):
        weeks = fan["target_end_date"]
        hidden = "_" if position else ""  # a legend leaves out labels that start with "_"
        for size, alpha in ((95, 0.18), (50, 0.35)):
            low, high = fan[f"low_{size}"], fan[f"high_{size}"]
            axes.fill_between(
                weeks, low, high, alpha=alpha, label=f"{hidden}{size}%", color=colour, lw=0
            )
        axes.plot(weeks, fan["median"], ".-", ms=2, color=colour, label=f"{hidden}median")
    # One very wide 95% band must not flatten the rest.
    ceiling = 2 * max(rows["high_50"].max(), observed.max())
    top = min(axes.get_ylim()[1], ceiling)
    axes.set_ylim(0, max(1.0, top))
    return charts.finish(axes)


def _disjoint_rounds(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Rounds that do not overlap, from the last backwards."""
    fans: list[pd.DataFrame] = []
    for _, fan in reversed(list(rows.groupby("reference_date"))):
        if not fans or fan["target_end_date"].max() < fans[-1]["target_end_date"].min():
            fans.append(fan)
    return fans[:MOST_FANS]
