"""How long the random tests run.

By default each takes a few fixed seeds. With JAXEPI_TEST_MINUTES set, each takes fresh seeds for
that many minutes, and prints how many it tried (see them with `pytest -s`):

    JAXEPI_TEST_MINUTES=2 pytest -s tests/models/flows/test_properties.py

JAXEPI_TEST_SEED sets the first seed, to repeat a failure.
"""

import itertools
import os
import secrets
import time

import jax

MINUTES = float(os.environ.get("JAXEPI_TEST_MINUTES", 0))


def first_seed(offset):
    return int(os.environ.get("JAXEPI_TEST_SEED", secrets.randbelow(10**9) if MINUTES else offset))


def for_seeds(check, count, offset=0):
    """Calls `check(seed)` for `count` seeds, or for as many as there is time for."""
    first, failures = first_seed(offset), []
    end = time.monotonic() + 60 * MINUTES
    for tried, seed in enumerate(itertools.count(first)):
        if time.monotonic() > end if MINUTES else tried == count:
            break
        try:
            check(seed)
        except Exception as error:
            error.add_note(f"Repeat with JAXEPI_TEST_SEED={seed}")
            failures.append(error)
        if tried % 20 == 19:  # compiled programs would fill the memory
            jax.clear_caches()
    print(f"\n{check.__name__}: {tried:,} seeds from {first}, {len(failures)} failed")
    if failures:
        raise ExceptionGroup(f"{len(failures)} of {tried} seeds failed", failures)
