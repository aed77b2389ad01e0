"""A synthetic influenza pandemic: fit six weeks of cases, then choose vaccines and closures."""

import argparse
from pathlib import Path

import numpy as np

import jaxepi

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("jaxepi-out/experiment-pandemic"))
out = parser.parse_known_args()[0].out

model = jaxepi.FlowModel.from_file(Path(__file__).with_suffix(".yaml"))
truth = jaxepi.simulate(model, set={"R0": 1.7, "first_cases": 200}, days=42).paths
synthetic = truth[["date"]].assign(new_cases=np.random.default_rng(0).poisson(truth["cases"]))
fit = jaxepi.calibrate(model, synthetic)
best = jaxepi.optimize(fit, hold=14)
for result in (fit, best):
    print(result, f"Saved in {result.save(out / result.kind)}", sep="\n", end="\n\n")
