"""`jaxepi explain`."""

from pathlib import Path
from typing import cast

import jaxepi
from jaxepi.cli.tool import tool_command


def _show(result: "jaxepi.Result") -> None:
    print(cast("jaxepi.Explanation", result).text())


@tool_command("explanation", show=_show)
def command(model: str, settings: "jaxepi.Settings", out: Path) -> "jaxepi.Explanation":
    """Show how a model was read: its flows, equations, R0 and first state."""
    return jaxepi.explain(model, **settings)
