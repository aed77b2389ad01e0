"""Compile settings: float64, the tuned CPU path and the compilation cache.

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
    """
    if _SMALL_LOOP in flags:
        return flags
    option = f"{_EXTRA_OPTIONS}={_SMALL_LOOP}={_SMALL_LOOP_BYTES}"
    if f"{_EXTRA_OPTIONS}=" in flags:
        return flags.replace(f"{_EXTRA_OPTIONS}=", f"{option},", 1)
    return f"{flags} {option}".strip()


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


def keep_compiled_programs() -> None:
    """Store compiled programs on disk, so that repeating a command compiles nothing."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # a read-only home costs time, not results
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", 0)


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
