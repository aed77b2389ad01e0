"""The SEI model beside the original program and its paper, and two worked examples.

Usage: python experiments/sei.py --out DIR [--shared DIR] [--only PART]
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxepi
from jaxepi.batch.simulate import run_models
from jaxepi.core.daily import on_day
from jaxepi.core.errors import ResultWarning
from jaxepi.core.numerics.incomplete_beta import beta_tail
from jaxepi.data.input_output import read_input_output
from jaxepi.models.sei import economy, timeline
from jaxepi.models.sei.defects import DEFECTS
from jaxepi.models.sei.files.entry import Entry
from jaxepi.models.sei.files.folder import read_folder
from jaxepi.models.sei.files.sectors import read_economy
from jaxepi.report import charts

ONE_VARIANT = ("single", "sample_one_variant", "stress_one_variant")
CASES = (*ONE_VARIANT, "sample", "stress", "us_validation")
ONLY_IN_STRESS = ("dose_shares", "shielding")
GERMANY, UK = "germany_1995_input_output.csv", "uk_2010_input_output.csv.gz"
# Each table's rows for wages and output, and its columns of final demand.
TITLES = {
    GERMANY: ("D1", "P1", ["P3_S14"], ["P3_S13"], ["P5", "P52"], ["P6"]),
    UK: (
        "Compensation of employees",
        "Total output",
        ["Households", "Non-profit instns serving households"],
        ["Central government", "Local government"],
        ["Gross fixed capital formation", "Valuables", "Changes in inventories"],
        ["Exports of goods", "Exports of services"],
    ),
}


def gap(ours: Any, theirs: Any) -> float:
    """The largest difference, relative to max(|value|, 1)."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    return float((abs(ours - theirs) / np.maximum(abs(theirs), 1)).max())


def value_added_gap(folder: Path) -> float:
    """The economy alone, given the original's hospitalisation index."""
    model = on_day(read_folder(folder, as_published=True).model, 0)
    theirs = pd.read_csv(folder / "output_value_added_detailed.csv")[list(model.sectors)]
    index = pd.read_csv(folder / "extra_hospitalization_index.csv").iloc[:, 1].to_numpy()
    days = timeline.step_dates(model)[: len(theirs)]
    return gap(economy.value_added(model, np.where(days < 0, 1, index[days.clip(0)])), theirs)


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
        model = read_folder(folder, as_published=True).model
        chosen = {d: [d] for d in DEFECTS if (d in ONLY_IN_STRESS) == (case == "stress")}
        chosen = {"none": []} | chosen | ({"all": list(DEFECTS)} if case == "sample" else {})
        runs = run_models([model.replace(corrected=names) for names in chosen.values()])
        rows.append((case, "the original program", _original_deaths(folder), np.nan))
        for name, (summary, _) in zip(chosen, runs, strict=True):
            rows.append((case, name, float(summary["deaths"]), float(summary["output_loss_pct"])))
    table = pd.DataFrame(rows, columns=["case", "corrected", "deaths", "output_loss_pct"])
    base = table[table["corrected"] == "none"].set_index("case").loc[table["case"]]
    return table.assign(
        deaths_change_pct=100 * (table["deaths"] / base["deaths"].to_numpy() - 1),
        gdp_loss_change=table["output_loss_pct"] - base["output_loss_pct"].to_numpy(),
    )


def _original_deaths(folder: Path) -> float:
    files = folder.glob("output_populations_*.csv")
    return sum(pd.read_csv(file).filter(like="died").iloc[-1].sum() for file in files)


def national_economy(table: Path) -> Any:
    """The synthetic epidemic in an economy with a sector for each product of a real table."""
    wages, _, *demands = TITLES[table.name]
    products = read_input_output(table).industries
    config = {
        "input-file": {"name": table.name},
        "final-demand": dict(
            zip(("household", "government", "investment", "exports"), demands, strict=True)
        ),
        "wages": wages,
        "days-per-time-step": 7,
        "target-growth-rate": 0.02,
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
    return jaxepi.SEI(**read_economy(Entry(config, table.parent / "io_config.yaml"))[0])


def table_gaps(table: Path) -> dict[str, float]:
    model = national_economy(table)
    structure, states = jax.jit(economy.run)(model, np.ones(2))
    stated = read_input_output(table).row(TITLES[table.name][1])
    gaps = {
        "sectors": len(model.sectors),
        "output_gap": gap(timeline.steps_per_year(model) * states.output[0], stated),
        "first_step_off_trend": gap(states.output[1] / states.output[0], 1 + structure.growth),
    }
    if table.name == UK:
        published = read_input_output(table, indicator="Leontief Inverse (product by product)")
        products = list(model.sectors)
        gaps["leontief_gap"] = gap(structure.leontief, published.table.loc[products, products])
    return gaps


def tables(shared: Path, out: Path) -> pd.DataFrame:
    """Calibration on national tables, against their own totals and published inverse."""
    return pd.DataFrame([{"table": t} | table_gaps(shared / "data/economy" / t) for t in TITLES])


def figure_1(shared: Path, out: Path) -> pd.DataFrame:
    """The paper's Figure 1: the chance that imported cases start community spread."""
    k, r0, cases = 0.1, 2.5, np.arange(1, 101)
    chances = {
        f"Φ = {left}": beta_tail(k * cases, cases + 1, k / (left * r0 + k))
        for left in (1.0, 0.75, 0.5, 0.25)
    }
    table = pd.DataFrame(jax.device_get(chances), index=pd.Index(cases, name="cases"))
    with charts.style():
        axes = charts.chart("Chance of spread, for k = 0.1 and R₀ = 2.5", "probability", "cases")
        for name, column in table.items():
            axes.plot(cases, column, label=str(name))
        charts.finish(axes).savefig(out / "figure_1.png")
    return table.loc[[1, 10, 30, 100]].reset_index()


def recovery(shared: Path, out: Path) -> pd.DataFrame:
    """R0 and the effect of distancing, estimated from synthetic deaths with Poisson noise."""
    truth = {"r0": 2.7, "distancing_effect": 0.85}
    expected = jaxepi.simulate(jaxepi.SEI(**truth)).paths["deaths"][:250]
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
    warnings.simplefilter("ignore", ResultWarning)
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
