"""Redraw figures 2 to 10 of Rungcharoenkitkul (2021), and set our numbers beside the paper's.

Usage: python experiments/bis.py --out DIR [--shared DIR]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import plotting
from matplotlib.figure import Figure

import jaxepi

ADVANCED = ("DE", "FR", "GB", "US")
EMERGING = ("BR", "IN", "KR", "ZA")
ALL_ADVANCED = (*ADVANCED, "AU", "BE", "CA", "CH", "ES", "IT", "JP", "NL", "SE")
# The titles of figures in the report of a run.
VACCINATED = "Susceptible and vaccinated (dashed)"
INFECTION_RATE = "Infection rate and its two parts"

Panels = Iterator[tuple[str, Figure]]
"""Figures, each with its number in the paper."""


def daily(run: jaxepi.Run, country: str, scenario: str = "baseline") -> pd.DataFrame:
    wanted = (run.paths["country"] == country) & (run.paths["scenario"] == scenario)
    return run.paths[wanted].set_index("date")


def case_of(run: jaxepi.Run, country: str) -> jaxepi.Case:
    return next(case for case in run.study.cases if case.country == country)


def report_figures(run: jaxepi.Run, country: str, *scenarios: str) -> dict[str, Figure]:
    """The report's figures for one country, by title."""
    alone = jaxepi.simulate(run, country=country, scenario=["baseline", *scenarios])
    figures = {str(figure.get_label()): figure for figure in alone.plot()}
    for title, figure in figures.items():
        figure.suptitle(f"{country}: {title}", x=0.02, ha="left", size=11)
    return figures


def figure_2(reference: Path) -> Panels:
    table = pd.read_csv(reference / "published/growth-mob.csv", index_col=0, keep_default_na=False)
    table = table[["Mob_avg", "Growth"]].apply(pd.to_numeric, errors="coerce").dropna()
    mobility, growth = table["Mob_avg"], table["Growth"]
    title = f"Mobility and output in 2020 (R² = {mobility.corr(growth) ** 2:.2f})"
    axes = plotting.chart(title, "growth revision, percentage points", "mean mobility, %")
    axes.plot(mobility, growth, "o", ms=3)
    least_squares = np.polyfit(mobility, growth, 1)
    ends = [mobility.min(), mobility.max()]
    axes.plot(ends, np.polyval(least_squares, ends))
    for code in table.index:
        axes.annotate(
            code, (mobility[code], growth[code]), (2, 2), textcoords="offset points", size=7
        )
    yield "2", plotting.finish(axes)


def figure_3(run: jaxepi.Run) -> Panels:
    past = {country: daily(run, country).query("projected == 0") for country in ADVANCED}
    rates = {name: days["infection_rate"].rolling(7).mean() for name, days in past.items()}
    yield "3a", plotting.lines("Infection rate, 7-day mean", "per day", rates)
    fatality = {name: 100 * days["death_probability"] for name, days in past.items()}
    yield "3b", plotting.lines("Death probability", "% of infections", fatality)


def figure_4(run: jaxepi.Run) -> Panels:
    case, days = case_of(run, "US"), daily(run, "US")
    assert case.observed is not None
    percent = 100 / case.model.get("population")
    for panel, name in (("4a", "cases"), ("4b", "deaths")):
        baseline = {"baseline": percent * days[f"cumulative_{name}"]}
        data = percent * case.observed[f"cumulative_{name}"]
        yield panel, plotting.lines(f"US: Confirmed {name}", "% of people", baseline, data)

    report = report_figures(run, "US")
    yield "4c", report[VACCINATED]
    yield "4d", report[INFECTION_RATE]
    yield "4e", report["Mobility"]

    random = 100 * days["death_probability"] / days["fatality_relief"]
    full_relief = 1 + (days["fatality_relief"] - 1) / case.model.get("targeting")
    fatality = {
        "baseline": 100 * days["death_probability"],
        "random vaccination": random["2021":],
        "perfectly targeted": (random * full_relief)["2021":],
    }
    yield "4f", plotting.lines("US: Death probability", "% of infections", fatality)


def figure_5(run: jaxepi.Run) -> Panels:
    for (left, right), group in (("ab", ADVANCED), ("cd", EMERGING)):
        infectious, mobility = {}, {}
        for country in group:
            days = daily(run, country)
            population = case_of(run, country).model.get("population")
            infectious[country] = 100 * days["infectious"] / population
            mobility[country] = 100 * days["mobility"]
        yield f"5{left}", plotting.lines("Infectious, baseline", "% of people", infectious)
        yield f"5{right}", plotting.lines("Mobility, baseline", "% from normal", mobility)


def figures_6_to_8(run: jaxepi.Run) -> Panels:
    for number, scenario, countries in (
        (6, "third-wave", ("DE", "BR")),
        (7, "slow-vaccination", ("US", "IN")),
        (8, "reinfection", ("DE", "GB")),
    ):
        for (left, right), country in zip(("ab", "cd"), countries, strict=True):
            report = report_figures(run, country, scenario)
            if scenario == "third-wave":
                compared = ("baseline", scenario)
                rates = {name: daily(run, country, name)["infection_rate"] for name in compared}
                cause = plotting.lines(f"{country}: Infection rate", "per day", rates)
            else:
                cause = report[VACCINATED]
            yield f"{number}{left}", cause
            yield f"{number}{right}", report["Mobility"]


def figures_9_and_10(run: jaxepi.Run) -> Panels:
    losses = run.summary.pivot(index="country", columns="scenario", values="output_loss_pct")
    shown = losses.drop(columns="third-wave").sort_values("baseline", ascending=False)
    yield "9", plotting.bars("Output lost in 2021", "% of GDP", shown)

    axes = plotting.chart(
        "Output lost in 2021", "third wave, % of GDP", "reinfection, % of GDP", height=4.4
    )
    points, advanced = losses[["reinfection", "third-wave"]], losses.index.isin(ALL_ADVANCED)
    axes.plot(*points[advanced].to_numpy().T, "o", ms=4, label="advanced economies")
    axes.plot(*points[~advanced].to_numpy().T, "s", ms=4, label="emerging markets")
    axes.axline((2, 2), slope=1, color=plotting.DATA_COLOUR, lw=0.8)
    for code, x, y in points.itertuples():
        axes.annotate(code, (x, y), (3, 2), textcoords="offset points", size=7)
    yield "10", plotting.finish(axes)


def comparison(reference: Path, published: jaxepi.Run, corrected: jaxepi.Run) -> pd.DataFrame:
    """Median losses, and the largest gap to the original program in any country."""
    keys, loss, deaths = ["country", "scenario"], "output_loss_pct", "confirmed_deaths"
    theirs = pd.read_csv(reference / "expected_summary.csv").set_index(keys)
    ours, fixed = published.summary.set_index(keys), corrected.summary.set_index(keys)
    medians = {"original": theirs[loss], "as_published": ours[loss], "default": fixed[loss]}
    gaps = {
        "largest_loss_gap": (ours[loss] - theirs[loss]).abs(),
        "largest_deaths_gap_pct": 100 * (ours[deaths] / theirs[deaths] - 1).abs(),
    }
    table = pd.DataFrame(medians).groupby("scenario").median()
    return table.join(pd.DataFrame(gaps).groupby("scenario").max()).sort_values("original")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument(
        "--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared"
    )
    arguments = parser.parse_args()
    reference, out = arguments.shared / "reference/bis", arguments.out
    if not reference.is_dir():
        parser.error(f"{reference} is missing. Point --shared at the folder with the paper's data.")
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    inputs = reference / "inputs"
    run = jaxepi.simulate("bis", data=inputs, scenario="all", as_published=True)
    corrected = jaxepi.simulate("bis", data=inputs, scenario="all")
    out.mkdir(parents=True, exist_ok=True)
    with plotting.style():
        for figures in (
            figure_2(reference),
            figure_3(run),
            figure_4(run),
            figure_5(run),
            figures_6_to_8(run),
            figures_9_and_10(run),
        ):
            for name, figure in figures:
                figure.savefig(out / f"figure_{name}.png")
    table = comparison(reference, run, corrected)
    table.to_csv(out / "comparison.csv")
    print(f"Median output loss in 2021, % of GDP\n{table.to_string(float_format='{:.4g}'.format)}")


if __name__ == "__main__":
    main()
