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


@pytest.mark.parametrize("in_a_file", [False, True])
def test_xla_gets_a_users_flags_beside_jaxepis(tmp_path, in_a_file):
    flags = f"--xla_dump_to='{tmp_path}/a dump'\n--xla_backend_extra_options=xla_mine=2"
    if in_a_file:
        (tmp_path / "flags.txt").write_text(flags)
    code = "import jaxepi, jax; jax.jit(lambda x: x + 1)(1.0)"
    python(code, XLA_FLAGS=str(tmp_path / "flags.txt") if in_a_file else flags)
    (options,) = {path.read_text() for path in tmp_path.glob("a dump/*lambda*.debug_options")}
    assert '"xla_mine"' in options and "xla_cpu_small_while_loop_byte_threshold" in options


def test_a_child_process_does_not_add_the_flag_again():
    assert tuned_flags(tuned_flags("--a=1")) == tuned_flags("--a=1")
