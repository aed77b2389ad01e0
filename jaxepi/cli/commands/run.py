"""`jaxepi run`."""

from pathlib import Path
from typing import Any

import jaxepi
from jaxepi.cli.tool import tool


@tool("run")
def command(model: str, settings: dict[str, Any], out: Path) -> Any:
    """Simulate a model for each country and scenario."""
    return jaxepi.simulate(model, **settings)
