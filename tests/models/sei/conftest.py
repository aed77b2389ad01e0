import pytest


@pytest.fixture(autouse=True, scope="module")
def compile_quickly(quick_compiling):
    """SEI is the slowest model to compile."""
