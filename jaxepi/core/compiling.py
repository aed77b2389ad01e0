"""Compile settings: float64 and the tuned CPU path.

This is the only module that knows XLA's internals. Importing it does not import JAX.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_EXTRA_OPTIONS = "--xla_backend_extra_options"
_SMALL_LOOP = "xla_cpu_small_while_loop_byte_threshold"
# A loop body that touches more than this gains more from XLA's threads than from one kernel.
_SMALL_LOOP_BYTES = 8 * 2**20
# The older code generator compiles a day's step sooner, and into faster code.
_BATCH_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_use_fusion_emitters": False}
_FIRST_USE = threading.Lock()


def configure() -> None:
    """Turn on float64 and the tuned CPU path, unless the user has chosen otherwise."""
    # In float32, ten infections among 1.4 billion people leave S frozen for weeks.
    if "JAX_ENABLE_X64" not in os.environ:
        os.environ["JAX_ENABLE_X64"] = "1"
        if "jax" in sys.modules:
            sys.modules["jax"].config.update("jax_enable_x64", True)
    if os.environ.get("JAXEPI_TUNED") != "0":
        os.environ["XLA_FLAGS"] = tuned_flags(os.environ.get("XLA_FLAGS", ""))


def tuned_flags(flags: str) -> str:
    """`flags`, asking XLA's CPU backend to compile each small loop as a single kernel.

    Otherwise every operation of a day's step is dispatched on its own, which takes longer than
    the arithmetic. XLA skips loops that it cannot treat so, and a backend or release that does
    not know the option ignores it. XLA reads its flags once, when JAX first computes.

    XLA takes a value that starts with no dash as the name of a file of flags. It merges the extra
    options of several flags, so the user's text can follow ours untouched.
    """
    if flags.strip() and not flags.lstrip().startswith("-"):
        try:
            flags = Path(flags).read_text(encoding="utf-8")
        except (OSError, ValueError):
            return flags  # for XLA to report
        flags = flags if flags.lstrip().startswith("-") else ""  # XLA would stop there
    option = f"{_EXTRA_OPTIONS}={_SMALL_LOOP}={_SMALL_LOOP_BYTES}"
    return flags if _SMALL_LOOP in flags else f"{option} {flags}".strip()


def jit_for_batches(
    function: Callable[Arguments, Returned], **jit_options: Any
) -> Callable[Arguments, Returned]:
    """`jax.jit` with the CPU options that suit many runs at once, where XLA knows them.

    JAX takes such options only at the top level, so the result cannot be transformed again.
    """
    import jax

    @functools.cache
    def compiled() -> Callable[..., Returned]:
        return jax.jit(function, compiler_options=_accepted_options(), **jit_options)

    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with _FIRST_USE:  # threads that each made their own would each compile
            program = compiled()
        return program(*arguments, **keywords)

    return call


@functools.cache
def _accepted_options() -> dict[str, int] | None:
    import jax

    if os.environ.get("JAXEPI_TUNED") == "0" or jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(lambda x: x, compiler_options=_BATCH_OPTIONS).lower(0.0).compile()
    except (RuntimeError, ValueError, TypeError):
        return None
    return _BATCH_OPTIONS


def cache_folder() -> Path:
    """Where jaxepi keeps downloads and compiled programs."""
    import platformdirs

    return Path(os.environ.get("JAXEPI_CACHE") or platformdirs.user_cache_dir("jaxepi"))


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
