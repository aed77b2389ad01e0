import gc
from pathlib import Path

import pytest

import jaxepi  # noqa: F401  (turns on float64 before any test imports JAX)

SHARED = Path(__file__).resolve().parents[2] / "shared"
# Traced programs leave millions of lasting objects, which the collector would keep visiting.
gc.set_threshold(100_000, 50, 100)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data and reference runs in ../shared")
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run a command in this process; returns (exit status, standard output, standard error)."""
    from jaxepi.cli.app import run_command

    def call(*arguments):
        capsys.readouterr()
        status = run_command([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def quick_compiling():
    """For tests that run many programs once each, where optimising them is most of the cost."""
    import jax

    name = "jax_disable_most_optimizations"
    before = jax.config.read(name)
    jax.config.update(name, True)
    yield
    jax.config.update(name, before)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep tests away from the user's downloads and compiled programs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXEPI_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
