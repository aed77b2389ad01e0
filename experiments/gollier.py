"""Gollier (2021): Tables 3 to 7 beside the paper's, and figures 2 to 7.

python experiments/gollier.py --out DIR
"""

import argparse
from pathlib import Path

import pandas as pd
import plotting
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

import jaxepi

COLUMNS = ["deaths_middle", "deaths_old", "deaths", "wealth_loss_pct", "total_loss_pct"]
BENCHMARK = (41_641, 50_026, 91_817, 13.82, 27.53)
FAST = (26_159, 37_166, 63_450, 9.31, 18.78)
TABLES = {
    "Table 3: the speed of vaccination": {
        "no-vaccine": (72_705, 396_464, 469_351, 34.71, 104.80),
        "doses-50k": (55_387, 78_780, 134_337, 18.45, 38.50),
        "baseline": BENCHMARK,
        "doses-150k": (32_857, 41_609, 74_605, 11.13, 22.26),
        "doses-200k": FAST,
        "doses-250k": (22_642, 32_883, 55_638, 8.04, 16.34),
        "doses-500k": (16_245, 29_151, 45_470, 5.06, 11.84),
    },
    "Table 4: a week's delay": {"delay-7-days": (41_980, 52_168, 94_298, 14.16, 28.23)},
    "Table 5: random allocation": {"random-allocation": (27_277, 120_463, 147_807, 12.83, 34.89)},
    "Table 6: 30% refuse (not reproduced)": {"refusers": (41_080, 114_333, 155_548, 13.73, 36.91)},
    "Table 7: vaccine nationalism": {
        "shared-supply": BENCHMARK,
        "nationalism": (32_560, 78_708, 111_398, 14.42, 31.04),
        "producer": FAST,
        "importer": (38_969, 120_250, 159_347, 19.53, 43.31),
    },
}
# Each figure's scenario, and the one drawn dashed behind it.
FIGURES = {
    2: ("baseline", None),
    3: ("doses-200k", "baseline"),
    4: ("delay-7-days", "baseline"),
    5: ("random-allocation", "baseline"),
    6: ("refusers", "baseline"),
    7: ("importer", "producer"),
}
PANELS = {
    "susceptible": "Susceptible, people",
    "infected": "Infected, people",
    "immune": "Immune, people",
    "dead": "Dead, people",
    "icu": "In intensive care, people",
    "lockdown_middle": "Lockdown, 0 to 1",
}
REFUSING = 0.3


def print_tables(summary: pd.DataFrame) -> None:
    for title, published in TABLES.items():
        paper = pd.DataFrame(published, index=COLUMNS).T
        ours = summary.loc[paper.index, COLUMNS]
        both = pd.concat({"jaxepi": ours, "paper": paper}, axis=1)
        table = both.swaplevel(axis=1)[COLUMNS]
        print(f"\n{title}\n{table.to_string(float_format=format_cell)}")


def print_externalities(summary: pd.DataFrame) -> None:
    """Each side's deaths against those of the same people if everyone had behaved like them."""
    deaths, refusers = summary["deaths"], summary.loc["refusers", "refuser_deaths"]
    rows = {
        "the willing, beside refusers": (deaths["refusers"] - refusers, 64_691),
        "the willing, if nobody refused": ((1 - REFUSING) * deaths["baseline"], 64_272),
        "refusers, beside the willing": (refusers, 90_857),
        "refusers, if everybody refused": (REFUSING * deaths["no-vaccine"], 141_000),
    }
    table = pd.DataFrame(rows, index=["jaxepi", "paper"]).T
    print(f"\nSection 7: externalities, in deaths\n{table.to_string(float_format=format_cell)}")


def format_cell(value: float) -> str:
    return f"{value:,.0f}" if value > 1000 else f"{value:.2f}"


def draw(paths: pd.DataFrame, number: int, solid: str, dashed: str | None) -> Figure:
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    figure.suptitle(f"Figure {number}: {solid}" + (f" (dashed: {dashed})" if dashed else ""))
    for axes, (output, title) in zip(figure.subplots(2, 3).flat, PANELS.items(), strict=True):
        columns = list(paths.filter(regex=f"^{output}_(young|middle|old)$")) or [output]
        for scenario, dashes in ((solid, "-"), (dashed, "--")):
            days = paths[(paths["scenario"] == scenario) & (paths["ongoing"] > 0)]
            for position, column in enumerate(columns):
                label = column.rpartition("_")[2] if scenario == solid else None
                axes.plot(days["day"], days[column], color=f"C{position}", ls=dashes, label=label)
        axes.set(title=title, xlabel="day")
        if title.endswith("people"):
            axes.yaxis.set_major_formatter(EngFormatter(sep=""))  # 25000 as 25k
    figure.axes[0].legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("jaxepi-out/experiment-gollier"))
    out = parser.parse_args().out
    run = jaxepi.simulate("gollier", scenario="all")
    print_tables(run.summary.set_index("scenario"))
    print_externalities(run.summary.set_index("scenario"))
    out.mkdir(parents=True, exist_ok=True)
    with plotting.style():
        for number, scenarios in FIGURES.items():
            draw(run.paths, number, *scenarios).savefig(out / f"figure_{number}.png", dpi=110)
    print(f"\nFigures are in {out}")


if __name__ == "__main__":
    main()
