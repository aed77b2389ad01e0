"""The SEI model: the original's `sample` case against NumPy, and its cost in regions.

Usage: python benchmarks/sei.py [--shared DIR]
"""

from typing import Any

import jax
import numpy as np
import sei_numpy
from harness import close, race, report, shared_folder, verdict

import jaxepi
from jaxepi.core.scan import trajectory
from jaxepi.models.sei.files.folder import read_folder


def with_regions(model: Any, count: int) -> Any:
    """`count` regions of unequal size, made from the model's own in turn."""
    source = np.arange(count) % len(model.regions)
    values = {
        name: model.get(name)[source]
        for name, declared in model.declarations().items()
        if getattr(declared, "axes", ())[:1] == ("region",)
    }
    values["population"] = values["population"] * np.linspace(0.5, 1.5, count)
    scale = values["population"].sum() / model.population.sum()
    doses = jax.tree.map(lambda doses: scale * doses, model.doses_per_day)
    return model.replace(values, regions=[f"r{n}" for n in range(count)], doses_per_day=doses)


def daily_deaths(model: Any) -> np.ndarray:
    """Every daily output is computed and stored; deaths are the one compared."""
    return np.asarray(trajectory(model)["deaths"]).sum((1, 2))


def main() -> None:
    shared = shared_folder()
    name = "the synthetic country" if shared is None else "the sample case"
    model: Any = jaxepi.SEI() if shared is None else read_folder(shared / "reference/sei/sample")[0]
    entrants = {
        "jaxepi": lambda: daily_deaths(model),
        "NumPy and SciPy": lambda: sei_numpy.simulate(model)["deaths"],
    }
    timings = race(entrants, rounds=3, agree=close(1e-7, 1e-7))
    report(f"SEI, {name}: {model.days} days, epidemic and economy", timings)
    verdict("milliseconds once compiled", 1e3 * timings["jaxepi"].median, at_most=60)

    few, many = with_regions(model, 20), with_regions(model, 200)
    timings = race(
        {"20 regions": lambda: daily_deaths(few), "200 regions": lambda: daily_deaths(many)}
    )
    report(f"SEI, {name}, by number of regions", timings)
    ratio = timings["200 regions"].median / timings["20 regions"].median
    verdict("cost of 200 regions over that of 20", ratio, at_most=12)


if __name__ == "__main__":
    main()
