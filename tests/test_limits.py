"""Past a limit, a refusal that says what to reduce: tried under caps on memory and time."""

import json
import re
import subprocess
import sys

import jax.numpy as jnp
import pytest

import jaxepi
from tests.toy import DECAY_FILE, Decay

CAPPED = """
import contextlib, io, json, resource, sys
from jaxepi.cli.app import run_command
import jax.numpy, psutil

jax.numpy.zeros(1).block_until_ready()  # its threads reserve addresses by the number of cores
room = psutil.Process().memory_info().vms + 3 * 2**30
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (180, 180))
answers = {}
for command in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as said:
        status = run_command([*command.split(), "--no-report"])
    answers[command] = status, said.getvalue()
print(json.dumps(answers))
"""
FORECAST = "forecast one.yaml --data deaths.csv --free rate --method laplace"
REFUSALS = {
    "run one.yaml --days 100001": "--days.*100,000",
    "run million.yaml": "100,000 groups. Merge",
    "run wide.yaml --days 50000": r"runs × days × columns.* over the limit.* fewer --days",
    "run wide.yaml --days 3000": r"GB of memory, and there is room for.* fewer --days",
    "run deep.yaml --days 1": "compartments × groups are over the limit",
    "sweep one.yaml --grid rate=0:1:40000 --grid initial_S=1:9:50000": "2,000,000,000 runs",
    "sweep one.yaml --grid rate=0:1:200000000": "count from 1 to 100,000,000",
    "sweep one.yaml --grid rate=0:1:2000000 --chunk-size 1": "chunks are over.*--chunk-size",
    "sweep one.yaml --grid rate=0:1:2000000 --days 9000 --paths": "Leave out --paths",
    "sweep one.yaml --grid rate=0:1 --grid initial_S=1:9 --sample lhs --samples 99000000": (
        "Lower --samples"
    ),
    f"{FORECAST} --draws 2000000": "--draws.*1,000,000",
    f"{FORECAST} --days 90000": "1,000 draws × 90,000 days.* GB of memory.*--draws",
}


def with_strata(*sizes):
    groups = [{"groups": {f"g{k}x{n}": 1 for n in range(size)}} for k, size in enumerate(sizes)]
    return f"strata: {json.dumps(dict(zip('abc', groups, strict=False)))}\n"


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("needs Linux's caps on a process")
    folder = tmp_path_factory.mktemp("limits")
    (folder / "one.yaml").write_text(DECAY_FILE)
    (folder / "million.yaml").write_text(DECAY_FILE + with_strata(100, 100, 100))
    (folder / "wide.yaml").write_text(DECAY_FILE + with_strata(150, 150))
    stages = DECAY_FILE.replace("D: 0", ", ".join(["D: 0", *(f"X{n}: 0" for n in range(110))]))
    (folder / "deep.yaml").write_text(stages + with_strata(310, 310))
    rows = "".join(f"{day},{240 - 9 * day}\n" for day in range(12))
    (folder / "deaths.csv").write_text(f"day,new_deaths\n{rows}")
    command = [sys.executable, "-c", CAPPED, *REFUSALS]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert not (folder / "jaxepi-out").exists()
    return json.loads(done.stdout)


def test_each_limit_is_refused_with_a_remedy(answers):
    for command, (status, said) in answers.items():
        assert status == 2 and re.search(REFUSALS[command], said), (command, said)


def test_the_limits_that_only_python_can_reach():
    class Vast(Decay):
        def initial_state(self):
            return jnp.full(10**7 + 1, self.stock)

    with pytest.raises(jaxepi.InputError, match="numbers in the model's state are over"):
        jaxepi.simulate(Vast())
    prior = jaxepi.sample(Decay(), priors={"rate": "uniform(0.1,0.2)"}, draws=10_000)
    with pytest.raises(jaxepi.InputError, match=r"draw-days.*Lower --draws or --days"):
        prior.predict(30_000, draws=10_000)
