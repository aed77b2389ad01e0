"""The stratified SEIR in summer2, which needs an environment of its own.

    python -m venv ENV && ENV/bin/pip install summerepi2==1.3.6 jax==0.4.38

`flows_seir.py` starts this script there, and sends it the problem and then the name of each
task, a line of JSON at a time. It answers with the result and the seconds it took.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from summer2 import CompartmentalModel, Stratification
from summer2.parameters import Parameter

jax.config.update("jax_enable_x64", True)


def runner(problem: dict[str, Any], solver: str | None) -> Callable[[Any], Any]:
    """From (beta, sigma, gamma) to the people by day, compartment and group."""
    sizes, seed = np.array(problem["sizes"]), problem["seed"]
    model = CompartmentalModel((0, problem["days"]), list("SEIR"), ["I"], timestep=1.0)
    model.set_initial_population({"S": sizes.sum() - seed, "I": seed})
    model.add_infection_frequency_flow("infection", Parameter("beta"), "S", "E")
    model.add_transition_flow("onset", Parameter("sigma"), "E", "I")
    model.add_transition_flow("recovery", Parameter("gamma"), "I", "R")
    groups = [f"g{i}" for i in range(len(sizes))]
    by_age = Stratification("group", groups, list("SEIR"))
    by_age.set_population_split(dict(zip(groups, sizes / sizes.sum(), strict=True)))
    by_age.set_mixing_matrix(np.array(problem["contacts"]))
    model.stratify_with(by_age)
    names = ("beta", "sigma", "gamma")
    usual = dict(zip(names, problem["rates"], strict=True))
    run = model.get_runner(usual, jit=False, solver=solver).function

    def people(rates: Any) -> Any:
        outputs = run(parameters=dict(zip(names, rates, strict=True)))["outputs"]
        return outputs.reshape(-1, 4, len(sizes))

    return people


def main() -> None:
    problem = json.loads(input())
    rates, sets = np.array(problem["rates"]), np.array(problem["sets"])
    # Its RK4 is the faster solver at this accuracy, but only the default one has a gradient.
    by_rk4, by_default = runner(problem, "rk4"), runner(problem, None)
    run = jax.jit(lambda rates: by_rk4(rates)[:-1, 2])
    gradient = jax.jit(jax.grad(lambda rates: (by_default(rates)[:-1, 2] ** 2).sum()))
    many = jax.jit(jax.vmap(lambda rates: by_rk4(rates)[:-1, 2].sum(1)))
    tasks = {"run": (run, rates), "gradient": (gradient, rates), "many": (many, sets)}
    for line in sys.stdin:
        function, argument = tasks[json.loads(line)]
        began = time.perf_counter()
        answer = np.asarray(function(argument))
        print(json.dumps([time.perf_counter() - began, answer.tolist()]), flush=True)


if __name__ == "__main__":
    main()
