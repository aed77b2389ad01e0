"""Timing for the benchmarks: rivals take turns in one run, and only ratios are claimed.

A benchmark is a script here that calls `race`, `report` and `verdict`.
"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Timing(NamedTuple):
    first: float
    """Seconds for the first call, which compiles."""
    median: float


def shared_folder() -> Path | None:
    """The folder with real data and reference runs, if there is one."""
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared"
    )
    folder = parser.parse_known_args()[0].shared
    return folder if folder.is_dir() else None


def race(
    entrants: Mapping[str, Callable[[], Any]],
    *,
    rounds: int = 5,
    agree: Callable[[Any, Any], Any] | None = None,
) -> dict[str, Timing]:
    """Time each entrant, in turns. `agree(first entrant's answer, another's)` must raise on a
    mismatch; it is called before anything but the first, compiling call is timed."""
    first = {name: _timed(entrant) for name, entrant in entrants.items()}
    ours, *others = (answer for _, answer in first.values())
    for answer in others if agree else ():
        agree(ours, answer)
    seconds = [{name: _timed(call)[0] for name, call in entrants.items()} for _ in range(rounds)]
    return {
        name: Timing(first[name][0], statistics.median(turn[name] for turn in seconds))
        for name in entrants
    }


def close(rtol: float, atol: float = 0.0) -> Callable[[Any, Any], None]:
    """An `agree` for arrays."""
    return lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol)


def report(title: str, timings: Mapping[str, Timing]) -> None:
    """Print each entrant's time, its ratio to the first one's, and its compile time apart."""
    print(f"\n{title}")
    ours = next(iter(timings.values())).median
    for name, timing in timings.items():
        compiling = max(timing.first - timing.median, 0.0)
        print(
            f"  {name:<44} {timing.median * 1e3:>11,.3f} ms  {timing.median / ours:>8.2f}×"
            f"   compile {compiling:.2f} s"
        )
    print(f"  peak memory of this process so far, rivals included: {peak_megabytes():,.0f} MB")


def verdict(
    claim: str, measured: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print a measured figure beside its target."""
    met = (at_least is None or measured >= at_least) and (at_most is None or measured <= at_most)
    target = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(
        f"  {'met   ' if met else 'MISSED'} {claim}: {measured:.4g} (target: {target})", flush=True
    )


def run_process(*command: Any, **options: Any) -> tuple[float, float]:
    """Seconds and peak megabytes of a command in a process of its own."""
    import os
    import subprocess

    began = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, _megabytes(usage)


def peak_megabytes() -> float:
    return _megabytes(resource.getrusage(resource.RUSAGE_SELF))


def _megabytes(usage: Any) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _timed(entrant: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    answer = entrant()
    if "jax" in sys.modules:
        sys.modules["jax"].block_until_ready(answer)
    return time.perf_counter() - began, answer
