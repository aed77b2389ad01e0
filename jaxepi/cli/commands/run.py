"""`jaxepi run`."""

from pathlib import Path

import jaxepi
from jaxepi.cli.tool import tool_command


@tool_command("run")
def command(model: str, settings: "jaxepi.Settings", out: Path) -> "jaxepi.Run":
    """Simulate a model for each country and scenario."""
    return jaxepi.simulate(model, **settings)
