import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def quick_compiling():
    """These tests run many programs once each, so optimising them is most of the cost."""
    name = "jax_disable_most_optimizations"
    before = jax.config.read(name)
    jax.config.update(name, True)
    yield
    jax.config.update(name, before)
