"""Influenza in an English boarding school in 1978: a declared model, fitted with bands.

python experiments/boarding_school.py --out DIR [--shared DIR]
"""

import argparse
from pathlib import Path

import jaxepi

MODEL = Path(__file__).with_suffix(".yaml")
DATA = Path("data/outbreaks/influenza_england_1978_school.csv")
BOYS_ILL = 512  # reported with the outbreak, and not used in the fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("jaxepi-out/experiment-boarding-school"))
    parser.add_argument("--shared", type=Path, default=MODEL.resolve().parents[2] / "shared")
    options = parser.parse_args()
    if not (options.shared / DATA).is_file():
        parser.error(f"{options.shared / DATA} is missing. Point --shared at the data's folder.")
    posterior = jaxepi.sample(MODEL, options.shared / DATA, starts=8)
    bands = posterior.predict(days=7)
    print(posterior, bands, sep="\n\n")
    ill = jaxepi.sweep(posterior.study, draws=posterior).summary["ill"]
    low, median, high = ill.quantile([0.025, 0.5, 0.975])
    print(f"\nBoys ill: {median:.0f} (95%: {low:.0f} to {high:.0f}). Reported: {BOYS_ILL}.")
    print(f"Saved in {bands.save(options.out, figures='png')}")


if __name__ == "__main__":
    main()
