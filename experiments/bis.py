"""Redraw figures 2 to 10 of Rungcharoenkitkul (2021), and set our numbers beside the paper's.

Usage: python experiments/bis.py --out DIR [--shared DIR]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxepi
from jaxepi.batch.simulate import Run
from jaxepi.core.errors import ResultWarning
from jaxepi.data.places import place_name
from jaxepi.report import charts
from jaxepi.report.models import bis as page
from jaxepi.report.results.run import by_country

ADVANCED = ("DE", "FR", "GB", "US")
EMERGING = ("BR", "IN", "KR", "ZA")
ALL_ADVANCED = (*ADVANCED, "AU", "BE", "CA", "CH", "ES", "IT", "JP", "NL", "SE")
Named = Iterator[tuple[str, Figure]]
World = dict[str, page.Paths]


def figure_2(reference: Path) -> Named:
    table = pd.read_csv(reference / "published/growth-mob.csv", index_col=0, keep_default_na=False)
    table = table[["Mob_avg", "Growth"]].apply(pd.to_numeric, errors="coerce").dropna()
    mobility, growth = table["Mob_avg"], table["Growth"]
    title = f"Mobility and output in 2020 (R² = {mobility.corr(growth) ** 2:.2f})"
    axes = charts.chart(title, "growth revision, percentage points", "mean mobility, %", height=4)
    axes.plot(mobility, growth, "o", ms=3)
    axes.plot(
        mobility.sort_values(), np.polyval(np.polyfit(mobility, growth, 1), np.sort(mobility))
    )
    for code in table.index:
        axes.annotate(
            code, (mobility[code], growth[code]), (2, 2), textcoords="offset points", size=7
        )
    yield "2", charts.finish(axes)


def figure_3(world: World) -> Named:
    past = {place_name(c): world[c]["baseline"].query("projected == 0") for c in ADVANCED}
    rates = {name: days["infection_rate"].rolling(7).mean() for name, days in past.items()}
    yield "3a", charts.lines("Infection rate, 7-day mean", "per day", rates)
    fatality = {name: 100 * days["death_probability"] for name, days in past.items()}
    yield "3b", charts.lines("Death probability", "% of infections", fatality)


def figure_4(world: World, run: Run) -> Named:
    case = by_country(run.study.cases)["US"][0]
    paths, percent = {"baseline": world["US"]["baseline"]}, 100 / case.model.get("population")
    assert case.observed is not None
    for panel, name in zip("ab", ("cases", "deaths"), strict=True):
        column, title = f"cumulative_{name}", f"United States: confirmed {name}"
        data = percent * case.observed[column]
        yield f"4{panel}", page.projection(paths, column, title, "% of people", data, percent)
    yield "4c", page.susceptible_and_vaccinated(paths, "United States: susceptible and vaccinated")
    yield "4d", page.infection_rate(paths, "United States: infection rate")
    yield "4e", page.projection(paths, "mobility", "United States: mobility", "%", scale=100)
    days, targeting = paths["baseline"], case.model.get("targeting")
    random = 100 * days["death_probability"] / days["fatality_relief"]
    fatality = {
        "baseline": 100 * days["death_probability"],
        "random vaccination": random["2021":],
        "perfectly targeted": (random * (1 + (days["fatality_relief"] - 1) / targeting))["2021":],
    }
    yield "4f", charts.lines("United States: death probability", "% of infections", fatality)


def figure_5(world: World, run: Run) -> Named:
    people = {case.country: case.model.get("population") for case in run.study.cases}
    for panels, group in (("ab", ADVANCED), ("cd", EMERGING)):
        runs = {code: world[code]["baseline"] for code in group}
        infectious = {place_name(c): 100 * d["infectious"] / people[c] for c, d in runs.items()}
        yield f"5{panels[0]}", charts.lines("Infectious, baseline", "% of people", infectious)
        mobility = {place_name(code): 100 * days["mobility"] for code, days in runs.items()}
        yield f"5{panels[1]}", charts.lines("Mobility, baseline", "% from normal", mobility)


def figures_6_to_8(world: World) -> Named:
    for number, scenario, codes in (
        (6, "third-wave", ("DE", "BR")),
        (7, "slow-vaccination", ("US", "IN")),
        (8, "reinfection", ("DE", "GB")),
    ):
        for (left, right), code in zip(("ab", "cd"), codes, strict=True):
            paths, name = {s: world[code][s] for s in ("baseline", scenario)}, place_name(code)
            yield (
                f"{number}{left}",
                page.projection(paths, "infection_rate", f"{name}: infection rate", "per day")
                if scenario == "third-wave"
                else page.susceptible_and_vaccinated(paths, f"{name}: susceptible and vaccinated"),
            )
            mobility = page.projection(paths, "mobility", f"{name}: mobility", "%", scale=100)
            yield f"{number}{right}", mobility


def figures_9_and_10(run: Run) -> Named:
    shown = run.summary[run.summary["scenario"] != "third-wave"]
    losses = page.by_country_and_scenario(shown, "output_loss_pct")
    yield "9", charts.bars("Output lost in 2021", "% of GDP", losses)
    losses = run.summary.pivot(index="country", columns="scenario", values="output_loss_pct")
    axes = charts.chart(
        "Output lost in 2021", "third wave, % of GDP", "reinfection, % of GDP", height=4.4
    )
    points, advanced = losses[["reinfection", "third-wave"]], losses.index.isin(ALL_ADVANCED)
    axes.plot(*points[advanced].to_numpy().T, "o", ms=4, label="advanced economies")
    axes.plot(*points[~advanced].to_numpy().T, "s", ms=4, label="emerging markets")
    axes.axline((2, 2), slope=1, color=charts.DATA_COLOUR, lw=0.8)
    for code, x, y in points.itertuples():
        axes.annotate(code, (x, y), (3, 2), textcoords="offset points", size=7)
    yield "10", charts.finish(axes)


def comparison(reference: Path, published: Run, corrected: Run) -> pd.DataFrame:
    """Median losses, and the largest gap to the original program in any country."""
    keys, figures = ["country", "scenario"], ["output_loss_pct", "confirmed_deaths"]
    theirs, ours, fixed = (
        table.set_index(keys)[figures]
        for table in (
            pd.read_csv(reference / "expected_summary.csv"),
            published.summary,
            corrected.summary,
        )
    )
    loss, deaths = figures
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
    warnings.simplefilter("ignore", ResultWarning)
    run, corrected = (
        jaxepi.simulate("bis", data=reference / "inputs", scenario="all", as_published=published)
        for published in (True, False)
    )
    cases = by_country(run.study.cases)
    world = {str(code): page.paths_by_scenario(run, own) for code, own in cases.items()}
    out.mkdir(parents=True, exist_ok=True)
    with charts.style():
        for figures in (
            figure_2(reference),
            figure_3(world),
            figure_4(world, run),
            figure_5(world, run),
            figures_6_to_8(world),
            figures_9_and_10(run),
        ):
            for name, figure in figures:
                figure.savefig(out / f"figure_{name}.png")
    table = comparison(reference, run, corrected)
    table.to_csv(out / "comparison.csv")
    print(f"Median output loss in 2021, % of GDP\n{table.to_string(float_format='{:.4g}'.format)}")


if __name__ == "__main__":
    main()
