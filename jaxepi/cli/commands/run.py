"""`jaxepi run`."""

import jaxepi
from jaxepi.cli.tool import Job, tool_command


@tool_command("run", "run")
def command(job: Job) -> "jaxepi.Run":
    """Simulate a model for each country and scenario."""
    return jaxepi.simulate(job.model, **job.settings)
