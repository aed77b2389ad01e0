"""The SEI model beside the original program and its paper, and two worked examples.

Usage: python experiments/sei.py --out DIR [--shared DIR] [--only PART]
"""

import argparse
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import plotting
import yaml
from numpy.typing import ArrayLike

import jaxepi

ONE_VARIANT = ("single", "sample_one_variant", "stress_one_variant")
CASES = (*ONE_VARIANT, "sample", "stress", "us_validation")
ONLY_IN_STRESS = ("dose_shares", "shielding")
GERMANY, UK = "germany_1995_input_output.csv", "uk_2010_input_output.csv.gz"
UK_INVERSE = "Leontief Inverse (product by product)"
GROWTH, STEPS_PER_YEAR = 0.02, 52


class Titles(NamedTuple):
    """How a national table, which lists a cell a line, names its parts."""

    row: str
    column: str
    wages: str
    output: str
    final_demand: dict[str, list[str]]


TITLES = {
    GERMANY: Titles(
        row="prod_na",
        column="induse",
        wages="D1",
        output="P1",
        final_demand={
            "household": ["P3_S14"],
            "government": ["P3_S13"],
            "investment": ["P5", "P52"],
            "exports": ["P6"],
        },
    ),
    UK: Titles(
        row="uk_row",
        column="uk_col",
        wages="Compensation of employees",
        output="Total output",
        final_demand={
            "household": ["Households", "Non-profit instns serving households"],
            "government": ["Central government", "Local government"],
            "investment": ["Gross fixed capital formation", "Valuables", "Changes in inventories"],
            "exports": ["Exports of goods", "Exports of services"],
        },
    ),
}


def gap(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The largest difference, relative to max(|value|, 1)."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    return float((abs(ours - theirs) / np.maximum(abs(theirs), 1)).max())


def model_in(folder: Path) -> jaxepi.SEI:
    """The model that the original's five files describe, with its defects."""
    model = jaxepi.prepare("sei", data=folder, as_published=True).model
    assert isinstance(model, jaxepi.SEI)
    return model


def value_added_gap(folder: Path) -> float:
    """The economy alone, given the original's hospitalisation index."""
    model = model_in(folder)
    theirs = pd.read_csv(folder / "output_value_added_detailed.csv")[list(model.sectors)]
    index = pd.read_csv(folder / "extra_hospitalization_index.csv").iloc[:, 1].to_numpy()
    return gap(model.simulate_economy(index).value_added[: len(theirs)], theirs)


def agreement(shared: Path, out: Path) -> pd.DataFrame:
    """The largest gap to the original's output files, with `as_published`."""
    rows = []
    for case in CASES:
        folder, every_output = shared / "reference/sei" / case, np.nan
        if case in ONE_VARIANT:
            tables = jaxepi.simulate("sei", data=folder, as_published=True).files()
            every_output = max(
                gap(table.iloc[:, 1:], pd.read_csv(folder / name).iloc[:, 1:])
                for name, table in tables.items()
            )
        rows.append((case, every_output, value_added_gap(folder)))
    return pd.DataFrame(rows, columns=["case", "every_output", "value_added_given_index"])


def defects(shared: Path, out: Path) -> pd.DataFrame:
    """What correcting each defect alone changes."""
    rows = []
    for case in ("sample", "stress"):
        folder = shared / "reference/sei" / case
        model = model_in(folder)
        corrections: dict[str, list[str]] = {"none": []}
        for defect in model.defects:
            if (defect in ONLY_IN_STRESS) == (case == "stress"):
                corrections[defect] = [defect]
        if case == "sample":
            corrections["all"] = list(model.defects)
        rows.append((case, "the original program", _original_deaths(folder), np.nan))
        for name, corrected in corrections.items():
            summary = jaxepi.simulate(model.replace(corrected=corrected)).summary.iloc[0]
            rows.append((case, name, summary["deaths"], summary["output_loss_pct"]))
    table = pd.DataFrame(rows, columns=["case", "corrected", "deaths", "output_loss_pct"])
    base = table[table["corrected"] == "none"].set_index("case").loc[table["case"]]
    return table.assign(
        deaths_change_pct=100 * (table["deaths"] / base["deaths"].to_numpy() - 1),
        gdp_loss_change=table["output_loss_pct"] - base["output_loss_pct"].to_numpy(),
    )


def _original_deaths(folder: Path) -> float:
    files = folder.glob("output_populations_*.csv")
    return sum(pd.read_csv(file).filter(like="died").iloc[-1].sum() for file in files)


def national_economy(shared: Path, name: str, products: list[str]) -> jaxepi.SEI:
    """The synthetic epidemic in an economy with a sector for each product of a real table."""
    config = {
        "input-file": {"name": name},
        "final-demand": TITLES[name].final_demand,
        "wages": TITLES[name].wages,
        "days-per-time-step": 7,
        "target-growth-rate": GROWTH,
        "govt-expend-autonomous-fraction": 0.9,
        "calib": {"threshold-util": 0.7},
        "sectors": {
            "count": len(products),
            "tradeables": {product: [product] for product in products},
            "typical-lifetime": dict.fromkeys(products, 20),
            "max-utilization": dict.fromkeys(products, 1.05),
            "global-GDP-elasticity-of-exports": dict.fromkeys(products, 1),
        },
    }
    # jaxepi reads a table as part of a whole folder, so a reference case lends its other files.
    with tempfile.TemporaryDirectory() as folder:
        for file in ("common_params.yaml", "regions.yaml", "seir_params.yaml"):
            shutil.copyfile(shared / "reference/sei/single" / file, Path(folder, file))
        shutil.copyfile(shared / "data/economy" / name, Path(folder, name))
        Path(folder, "io_config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        read = model_in(Path(folder))
    economy = ["sectors", "step_days", "growth", "autonomous_government", "threshold_utilisation"]
    for parameter, declared in read.declarations().items():
        if "sector" in getattr(declared, "axes", ()):
            economy.append(parameter)
    return jaxepi.SEI(**{parameter: read.get(parameter) for parameter in economy})


def as_matrix(cells: pd.DataFrame, titles: Titles) -> pd.DataFrame:
    """Cells as a table, with its rows in the order of the file."""
    matrix = cells.pivot(index=titles.row, columns=titles.column, values="values")
    return matrix.loc[cells[titles.row].unique()]


def table_gaps(shared: Path, name: str) -> dict[str, float]:
    """The calibrated economy against the table's own figures, which pandas reads."""
    titles = TITLES[name]
    cells = pd.read_csv(shared / "data/economy" / name, dtype={titles.row: str, titles.column: str})
    indicator = cells.get("indicator", pd.Series("Input-Output", cells.index))
    flows = as_matrix(cells[indicator.str.startswith("Input-Output")], titles)
    on_both_axes = [title for title in flows.index if title in flows.columns]
    products = [title for title in on_both_axes if "total" not in title.lower()]

    path = national_economy(shared, name, products).simulate_economy()
    gaps = {
        "sectors": len(products),
        "output_gap": gap(STEPS_PER_YEAR * path.output[0], flows.loc[titles.output, products]),
        "first_step_off_trend": gap(
            path.output[1] / path.output[0], (1 + GROWTH) ** (1 / STEPS_PER_YEAR)
        ),
    }
    if name == UK:
        published = as_matrix(cells[indicator == UK_INVERSE], titles)
        gaps["leontief_gap"] = gap(path.leontief, published.loc[products, products])
    return gaps


def tables(shared: Path, out: Path) -> pd.DataFrame:
    """Calibration on national tables, against their own totals and published inverse."""
    return pd.DataFrame([{"table": name} | table_gaps(shared, name) for name in TITLES])


def chance_of_spread(cases: jax.Array | np.ndarray, transmission: float) -> jax.Array:
    """The share with community spread after one day, in a locality that had none and meets
    `cases` infectious visitors, when the measures leave this share of transmission."""
    model = jaxepi.SEI(
        days=1,
        r0=2.5,
        dispersion=0.1,
        localities=1,
        initial_infected=0,
        initial_spread=0,
        foreign_visitors=cases,
        world_prevalence=1,
        distancing=(1 - transmission, 0, 0),
        distancing_timing=[(0, 1, 0, 0)] * 3,
    )
    return jaxepi.trajectory(model)["spread"][0, 0]


def figure_1(shared: Path, out: Path) -> pd.DataFrame:
    """The paper's Figure 1: the chance that imported cases start community spread."""
    cases = np.arange(1, 101)
    by_cases = jax.vmap(chance_of_spread, in_axes=(0, None))
    chances = {f"Φ = {left}": by_cases(cases, left) for left in (1.0, 0.75, 0.5, 0.25)}
    table = pd.DataFrame(jax.device_get(chances), index=pd.Index(cases, name="cases"))
    with plotting.style():
        axes = plotting.chart("Chance of spread, for k = 0.1 and R₀ = 2.5", "probability", "cases")
        for name, column in table.items():
            axes.plot(cases, column, label=str(name))
        plotting.finish(axes).savefig(out / "figure_1.png")
    return table.loc[[1, 10, 30, 100]].reset_index()


def recovery(shared: Path, out: Path) -> pd.DataFrame:
    """R0 and the effect of distancing, estimated from synthetic deaths with Poisson noise."""
    truth = {"r0": 2.7, "distancing_effect": 0.85}
    expected = jaxepi.simulate(jaxepi.SEI().replace(truth)).paths["deaths"][:250]
    counts = np.random.default_rng(0).poisson(expected)
    deaths = pd.DataFrame({"day": range(len(counts)), "new_deaths": counts})
    fit = jaxepi.calibrate(jaxepi.SEI(), deaths, free=list(truth), starts=8)
    fit.save(out / "fit")
    estimates = fit.estimates[["parameter", "estimate", "low_95", "high_95"]]
    return estimates[: len(truth)].assign(truth=list(truth.values()))


def distancing(shared: Path, out: Path) -> pd.DataFrame:
    """The distancing that costs the least GDP while no region's hospitals are over full."""
    best = jaxepi.optimize(
        jaxepi.SEI(),
        over="distancing",
        minimize="output_loss_pct",
        limits={"peak_hospital_load": 1},
    )
    best.save(out / "optimum")
    levels = [np.round(x, 3) for x in (jaxepi.SEI().distancing, best.policy["distancing"])]
    figures = best.summary[["policy", "output_loss_pct", "peak_hospital_load", "deaths"]]
    return figures.assign(distancing=levels)


PARTS = {f.__name__: f for f in (figure_1, agreement, defects, tables, recovery, distancing)}
NEED_SHARED = ("agreement", "defects", "tables")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    beside = Path(__file__).resolve().parents[2] / "shared"
    parser.add_argument("--shared", type=Path, default=beside)
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    for name in arguments.only or PARTS:
        if name in NEED_SHARED and not (arguments.shared / "reference/sei").is_dir():
            print(f"\nSkipped {name}: point --shared at the folder with the reference runs.")
            continue
        # These parts run each of many programs once, so compiling is all their cost.
        jax.config.update("jax_disable_most_optimizations", name in NEED_SHARED)
        table = PARTS[name](arguments.shared, arguments.out)
        table.to_csv(arguments.out / f"{name}.csv", index=False)
        shown = table.to_string(index=False, float_format="{:.5g}".format, na_rep="")
        print(f"\n{PARTS[name].__doc__}\n{shown}", flush=True)


if __name__ == "__main__":
    main()
