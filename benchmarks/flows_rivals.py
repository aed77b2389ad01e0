"""The stratified SEIR as a hand-written scan and in diffrax, and the link to summer2."""

import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Problem(NamedTuple):
    sizes: np.ndarray
    contacts: np.ndarray
    seed: float
    days: int

    @property
    def start(self) -> np.ndarray:
        """S, E and I by group."""
        infected = self.seed * self.sizes / self.sizes.sum()
        return np.array([self.sizes - infected, 0 * infected, infected])

    def slopes(self, people: Any, rates: Any) -> tuple[Any, Any, Any]:
        (susceptible, exposed, infected), (beta, sigma, gamma) = people, rates
        infections = beta * susceptible * ((self.contacts / self.sizes) @ infected)
        return -infections, infections - sigma * exposed, sigma * exposed - gamma * infected


def by_hand(problem: Problem, rates: Any) -> Any:
    """The infected by day and group, with one RK4 step a day."""

    def ahead(people: Any, slopes: Any, reach: float) -> Any:
        return problem.slopes(jax.tree.map(lambda y, k: y + reach * k, people, slopes), rates)

    def day(people: Any, _: None) -> tuple[Any, Any]:
        k1 = problem.slopes(people, rates)
        k2 = ahead(people, k1, 0.5)
        k3 = ahead(people, k2, 0.5)
        stages = (people, k1, k2, k3, ahead(people, k3, 1.0))
        return jax.tree.map(lambda y, a, b, c, d: y + (a + 2 * (b + c) + d) / 6, *stages), people[2]

    return jax.lax.scan(day, tuple(problem.start), length=problem.days)[1]


def in_diffrax(problem: Problem, tolerance: float, rates: Any) -> Any:
    """The infected by day and group."""
    import diffrax

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda time, people, rates: problem.slopes(people, rates)),
        diffrax.Tsit5(),
        t0=0,
        t1=problem.days,
        dt0=1.0,
        y0=tuple(map(jnp.asarray, problem.start)),
        args=rates,
        saveat=diffrax.SaveAt(ts=jnp.arange(problem.days), fn=lambda time, people, _: people[2]),
        stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
    )
    return solution.ys


def summer2(python: Path, **problem: Any) -> Callable[[str], tuple[float, np.ndarray]]:
    """A function from a task's name to its seconds and answer in summer2's own process."""
    script = Path(__file__).with_name("flows_summer2_rivals.py")
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen([python, script], env=os.environ | {"XLA_FLAGS": ""}, **pipes)
    assert process.stdin is not None
    print(json.dumps(problem, default=np.ndarray.tolist), file=process.stdin, flush=True)

    def ask(task: str) -> tuple[float, np.ndarray]:
        assert process.stdout is not None
        print(json.dumps(task), file=process.stdin, flush=True)
        seconds, answer = json.loads(process.stdout.readline())
        return seconds, np.array(answer)

    return ask
