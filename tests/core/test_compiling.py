import json
import os
import subprocess
import sys

import jax
import pytest

import jaxepi
from jaxepi.core.compiling import tuned_flags


def python(code, **environment):
    inherited = {k: v for k, v in os.environ.items() if k not in ("XLA_FLAGS", "JAX_ENABLE_X64")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_results_agree_with_and_without_the_tuned_path():
    code = """
import jaxepi, jax, os
loss = lambda x: jaxepi.outcome(jaxepi.Gollier().replace(doses_per_day=x))["total_loss_pct"]
assert "XLA_FLAGS" not in os.environ
print([float(x) for x in jax.value_and_grad(loss)(1e5)])
"""

    def loss(doses):
        return jaxepi.outcome(jaxepi.Gollier().replace(doses_per_day=doses))["total_loss_pct"]

    untuned = json.loads(python(code, JAXEPI_TUNED="0"))
    assert untuned == pytest.approx([float(x) for x in jax.value_and_grad(loss)(1e5)], rel=1e-10)


def test_float64_is_on_unless_the_user_chose():
    code = "import jax, jaxepi; print(jax.config.jax_enable_x64)"
    assert python(code).strip() == "True"
    assert python(code, JAX_ENABLE_X64="0").strip() == "False"


def test_a_users_own_flags_are_kept():
    flags = tuned_flags("--a=1 --xla_backend_extra_options=b=2")
    assert flags.startswith("--a=1 ") and flags.endswith(",b=2")
    assert flags.count("--xla_backend_extra_options") == 1
    assert tuned_flags(flags) == flags
