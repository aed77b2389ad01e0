"""One country from a synthetic 1 GB file in the layout of Google's global mobility report."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import run_process, verdict

from jaxepi.data.parse.places import country_code, place_name

GB = 10**9
CATEGORIES = (
    *("retail_and_recreation", "grocery_and_pharmacy", "parks"),
    *("transit_stations", "workplaces", "residential"),
)
TITLES = (
    "country_region_code,country_region,sub_region_1,sub_region_2,metro_area,iso_3166_2_code,"
    "census_fips_code,place_id,date,"
    + ",".join(f"{name}_percent_change_from_baseline" for name in CATEGORIES)
)
DATES = pd.date_range("2020-02-15", "2022-10-15").strftime("%Y-%m-%d")
COUNTRIES = 135
WANTED = "NA"
READ = """
import sys, numpy as np
from jaxepi import read_data
ours = read_data(sys.argv[1], country=sys.argv[2]).table.iloc[:, 2:].to_numpy()
np.testing.assert_allclose(ours, np.load(sys.argv[3]))
"""


def rows_of(changes: np.ndarray) -> list[str]:
    return [f"{date},{','.join(map(str, row))}\n" for date, row in zip(DATES, changes, strict=True)]


def write_report(path: Path, size: int) -> np.ndarray:
    """Write about `size` bytes, and return the wanted country's national rows as fractions."""
    pairs = map("".join, itertools.product("NMLKGFEDCBA", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"))
    codes = sorted([pair for pair in pairs if country_code(pair) == pair][:COUNTRIES])
    generator = np.random.default_rng(0)
    national = generator.integers(-80, 40, (len(codes), len(DATES), len(CATEGORIES)))
    regional = ["", *rows_of(generator.integers(-80, 40, national.shape[1:]))]
    with path.open("w", encoding="utf-8") as file:
        file.write(TITLES + "\n")
        for number, code in enumerate(codes):
            country = f'{code},"{place_name(code)}"'
            file.write(f"{country},,,,,,{'x' * 27},".join(["", *rows_of(national[number])]))
            region = 0
            while file.tell() < size * (number + 1) / len(codes):
                region += 1
                place = f"{country},Région {region // 9},District {region},,,,{region:027},"
                file.write(place.join(regional))
    return national[codes.index(WANTED)] / 100


def measure(folder: Path, size: int) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole process, which also checks what it read."""
    path, expected = folder / "Global_Mobility_Report.csv", folder / "expected.npy"
    np.save(expected, write_report(path, size))
    seconds, megabytes = run_process(sys.executable, "-c", READ, path, WANTED, expected)
    print(f"  {path.stat().st_size / GB:5.2f} GB {seconds:7.2f} s {megabytes:7.0f} MB", flush=True)
    return seconds, megabytes


def main() -> None:
    print("\nOne country from a synthetic global mobility report, start of Python included")
    with tempfile.TemporaryDirectory() as folder:
        (quarter, _), (half, _), (whole, memory) = (
            measure(Path(folder), GB // part) for part in (4, 2, 1)
        )
    verdict("seconds for 1 GB", whole, at_most=30)
    verdict("peak megabytes for 1 GB", memory, at_most=1000)
    verdict("time for 1 GB over time for 0.5 GB (2 if linear)", whole / half, at_most=2.4)
    verdict("time for 1 GB over time for 0.25 GB (4 if linear)", whole / quarter, at_most=4.8)


if __name__ == "__main__":
    main()
