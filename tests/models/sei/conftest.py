import sys
from pathlib import Path

import pytest

# `test_reference` imports an experiment, which imports `plotting` from beside itself.
sys.path.append(str(Path(__file__).resolve().parents[3] / "experiments"))


@pytest.fixture(autouse=True, scope="module")
def compile_quickly(quick_compiling):
    """SEI is the slowest model to compile."""
