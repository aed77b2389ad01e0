"""`jaxepi explain`."""

from typing import cast

import jaxepi
from jaxepi.cli import terminal
from jaxepi.cli.tool import Job, tool_command


def _show(result: "jaxepi.Result") -> None:
    terminal.show(cast("jaxepi.Explanation", result).text())


@tool_command("explain", "explanation", show=_show)
def command(job: Job) -> "jaxepi.Explanation":
    """Show how a model was read: its flows, equations, R0 and first state."""
    return jaxepi.explain(job.model, **job.settings)
