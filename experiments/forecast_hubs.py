"""Backtest the forecaster against the European and US COVID-19 forecast hubs.

Its constants were chosen on the forecast dates of 2021, so 2022 is the fair test.

Usage: python experiments/forecast_hubs.py --out DIR [--shared DIR] [--hub europe|us] [--date D]
"""

import argparse
import shutil
import time
from pathlib import Path
from typing import NamedTuple

import jaxepi

SHARED = Path(__file__).resolve().parents[2] / "shared"
MODELS = ("ensemble", "baseline")


class Hub(NamedTuple):
    """A hub's files."""

    vintages: Path | list[Path]
    rivals: list[Path]
    truth: Path


def hubs(folder: Path) -> dict[str, Hub]:
    europe, us = folder / "europe", folder / "us"
    return {
        "europe": Hub(
            vintages=sorted(europe.glob("vintages_*")),
            rivals=[europe / f"EuroCOVIDhub-{name}_inc_death.csv.gz" for name in MODELS],
            truth=europe / "truth_JHU-Incident_Deaths.csv.gz",
        ),
        "us": Hub(
            vintages=us / "vintages_weekly_deaths.csv.gz",
            rivals=[us / f"COVIDhub-{name}_inc_death.csv" for name in MODELS],
            truth=us / "truth_weekly_deaths.csv",
        ),
    }


def run(hub: Hub, dates: list[str] | None, out: Path) -> None:
    started = time.perf_counter()
    checkpoint = out / ".checkpoint"
    result = jaxepi.backtest(
        "forecaster",
        hub.vintages,
        dates=dates,
        rivals=hub.rivals,
        truth=hub.truth,
        checkpoint=checkpoint,
    )
    result.save(out)
    shutil.rmtree(checkpoint)
    print(f"\n{result.headline()} It took {time.perf_counter() - started:.0f} s.")
    for table in (result.summary, result.by("year"), result.by("weeks_ahead")):
        scores = table.drop(columns="target")
        print("\n" + scores.to_string(index=False, float_format="{:.3f}".format))
    result.by("country", "year").to_csv(out / "by_country_and_year.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--shared", type=Path, default=SHARED)
    parser.add_argument("--hub", choices=("europe", "us"), help="Default: both.")
    parser.add_argument("--date", action="append", help="As in `jaxepi backtest`. Default: all.")
    arguments = parser.parse_args()
    folder = arguments.shared / "data/forecasts"
    if not folder.is_dir():
        parser.error(f"{folder} is missing. Point --shared at the folder with the hubs' files.")
    for name, hub in hubs(folder).items():
        if arguments.hub in (None, name):
            run(hub, arguments.date, arguments.out / name)


if __name__ == "__main__":
    main()
