"""A declared 16-group SEIR over 365 days: one run, one gradient, and 1,000 parameter sets.

python benchmarks/flows_seir.py [--summer2 PYTHON]

Every entrant is set to be just within 1e-5 of the peak of SciPy's DOP853: one RK4 step a day,
or a tolerance of 1e-5 in diffrax. For summer2, see flows_summer2_rivals.py; JAXEPI_SUMMER2 may
name its interpreter in place of the option.
"""

import argparse
import functools
import os
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

import flows_numba
import flows_rivals as rivals
import jax
import numpy as np
from harness import Timing, race, report, verdict
from scipy.integrate import solve_ivp

import jaxepi
from jaxepi.batch.workers import map_tasks
from jaxepi.core.compiling import jit_for_batches

GROUPS, DAYS, SETS, BLOCKS = 16, 365, 1000, 4
BURST = 50
ACCURACY = 1e-5
BY_HAND = "hand-written scan"
NAMES = ("beta", "sigma", "gamma")


def synthetic_problem() -> tuple[rivals.Problem, np.ndarray, np.ndarray]:
    """The population, the rates at which R0 is 2.5, and many sets of rates about those."""
    random = np.random.default_rng(0)
    sizes, pairs = random.uniform(2e6, 6e6, GROUPS), random.uniform(0.1, 0.5, (GROUPS, GROUPS))
    contacts = (pairs + pairs.T + 3 * np.eye(GROUPS)) * sizes / sizes.mean()
    rates = np.array([0.5 / max(abs(np.linalg.eigvals(contacts))), 1 / 3, 0.2])
    sets = rates * random.uniform(0.8, 1.2, (SETS, 3))
    return rivals.Problem(sizes, contacts, 100.0, DAYS), rates, sets


def declared(problem: rivals.Problem, rates: np.ndarray) -> Callable[[Any], Any]:
    model = jaxepi.FlowModel(
        {"S": problem.sizes.sum() - problem.seed, "E": 0, "I": problem.seed, "R": 0},
        dict(zip(NAMES, rates, strict=True)),
        [
            {"from": "S", "to": "E", "rate": "beta * I / N"},
            {"from": "E", "to": "I", "rate": "sigma"},
            {"from": "I", "to": "R", "rate": "gamma"},
        ],
        days=DAYS,
        substeps=1,
    ).stratify("age", dict(enumerate(problem.sizes)), contacts=problem.contacts)
    return lambda rates: jaxepi.trajectory(model.replace(dict(zip(NAMES, rates, strict=True))))["I"]


def exact(problem: rivals.Problem, rates: np.ndarray) -> np.ndarray:
    return solve_ivp(
        lambda time, people: np.ravel(problem.slopes(people.reshape(3, -1), rates)),
        (0, DAYS), problem.start.ravel(), "DOP853", np.arange(DAYS), rtol=1e-12, atol=1e-9,
    ).y.T[:, 2 * GROUPS :]  # fmt: skip


def within(share: float) -> Callable[[Any, Any], None]:
    """Agreement to a share of the largest value."""
    return lambda ours, theirs: np.testing.assert_allclose(
        theirs, ours, rtol=0, atol=share * np.abs(ours).max()
    )


def repeated(run: Callable[[], Any]) -> Any:
    return [run().block_until_ready() for _ in range(BURST)][-1]


def on_threads(run: Callable[[Any], Any], sets: np.ndarray) -> Callable[[], np.ndarray]:
    """The infected by run and day, in blocks on all cores, as a sweep does it."""
    block = jit_for_batches(jax.vmap(lambda rates: run(rates).sum(1)))

    def all_blocks() -> np.ndarray:
        done = dict(map_tasks(lambda rows: np.asarray(block(rows)), np.split(sets, BLOCKS)))
        return np.concatenate([done[position] for position in range(BLOCKS)])

    return all_blocks


def contest(
    title: str, task: str, entrants: dict[str, Any], summer2: Any, accuracy: float, rounds: int
) -> dict[str, float]:
    """Each entrant's time as a multiple of the first one's."""
    timings = race(entrants, rounds=rounds, agree=within(accuracy))
    if summer2:
        first, answer = summer2(task)
        within(accuracy)(entrants["jaxepi"](), answer)
        again = [summer2(task)[0] for _ in range(1 if task == "many" else 5)]
        timings["summer2"] = Timing(first, statistics.median(again))
    report(title, timings)
    return {name: timing.median / timings["jaxepi"].median for name, timing in timings.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--summer2", type=Path, default=os.environ.get("JAXEPI_SUMMER2"))
    python = parser.parse_known_args()[0].summer2
    problem, rates, sets = synthetic_problem()
    summer2 = None
    if python and python.is_file():
        summer2 = rivals.summer2(python, **problem._asdict(), rates=rates, sets=sets)
    else:
        print("Skipping summer2: --summer2 or JAXEPI_SUMMER2 must name a Python that has it.")
    runs = {
        "jaxepi": declared(problem, rates),
        BY_HAND: functools.partial(rivals.by_hand, problem),
        "diffrax": functools.partial(rivals.in_diffrax, problem, ACCURACY),
    }
    single = {name: functools.partial(jax.jit(run), rates) for name, run in runs.items()}
    one = contest("One run", "run", single, summer2, 2 * ACCURACY, 200)
    # A call of a tenth of a millisecond depends on what ran before it, so these go in bursts.
    bursts = {name: functools.partial(repeated, single[name]) for name in ("jaxepi", BY_HAND)}
    overhead = 1 / contest(f"{BURST} runs in a row", "run", bursts, None, ACCURACY, 50)[BY_HAND]
    for run in single.values():
        within(ACCURACY)(exact(problem, rates), run())
    slopes = {
        name: functools.partial(jax.jit(jax.grad(lambda x, run=run: (run(x) ** 2).sum())), rates)
        for name, run in list(runs.items())[:2]
    }
    gradient = contest("One gradient", "gradient", slopes, summer2, 1e-3, 100)
    per_pair = problem.contacts / problem.sizes
    batches = {name: on_threads(run, sets) for name, run in runs.items()}
    batches["numba"] = lambda: flows_numba.infected(problem.start, per_pair, sets, DAYS)
    many = contest(f"{SETS:,} parameter sets", "many", batches, summer2, 10 * ACCURACY, 5)
    print()
    verdict("one run, against a hand-written scan", overhead, at_most=1.1)
    if summer2:
        verdict("one run, times faster than summer2", one["summer2"], at_least=10)
        verdict("one gradient, times faster than summer2", gradient["summer2"], at_least=10)
    for name in (name for name in ("summer2", "diffrax", "numba") if name in many):
        verdict(f"{SETS:,} sets, times faster than {name}", many[name], at_least=1)


if __name__ == "__main__":
    main()
