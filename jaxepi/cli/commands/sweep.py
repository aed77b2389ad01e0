"""`jaxepi sweep`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.options import named_option
from jaxepi.cli.tool import Job, load_input, tool_command
from jaxepi.core.errors import InputError
from jaxepi.studies.folder import CHECKPOINT

_GRID = "A range first:last:count, or a list 0,7,14; repeatable. To sample: LOW:HIGH."
Grid = Annotated[list[str] | None, named_option("--grid", "NAME=VALUES", _GRID)]
Sample = Annotated[
    str | None, named_option("--sample", "sobol|lhs", "Sample in place of a full grid.")
]
Samples = Annotated[int | None, named_option("--samples", "N", "Points to sample. Default: 1024.")]
Table = Annotated[Path | None, named_option("--table", "FILE", "A row per scenario to run.")]
Draws = Annotated[
    Path | None, named_option("--draws", "DIR", "Run the draws of `jaxepi forecast`.")
]
Paths = Annotated[bool, named_option("--paths", None, "Keep daily paths too.")]
Parquet = Annotated[bool, named_option("--parquet", None, "Write Parquet in place of CSV.")]
ChunkSize = Annotated[int | None, named_option("--chunk-size", "N", "Runs in one task.")]
Workers = Annotated[int | None, named_option("--workers", "N", "Threads. Default: one per core.")]
Elasticities = Annotated[bool, named_option("--elasticities", None, "Elasticities, not a sweep.")]
Sobol = Annotated[bool, named_option("--sobol-indices", None, "Sobol indices, not a sweep.")]
Outputs = Annotated[
    list[str] | None,
    named_option("--output", "NAME", "The figure for either of these; repeatable."),
]


def _result_kind(given: Mapping[str, object]) -> str:
    return "sensitivity" if given.get("elasticities") or given.get("sobol_indices") else "sweep"


@tool_command("sweep", _result_kind)
def command(
    job: Job,
    *,
    grid: Grid = None,
    sample: Sample = None,
    samples: Samples = None,
    table: Table = None,
    draws: Draws = None,
    paths: Paths = False,
    parquet: Parquet = False,
    chunk_size: ChunkSize = None,
    workers: Workers = None,
    scheduler: options.Scheduler = None,
    elasticities: Elasticities = False,
    sobol_indices: Sobol = False,
    output: Outputs = None,
) -> "jaxepi.Sweep | jaxepi.Sensitivity":
    """Run a model over many parameter values, or find which parameters matter."""
    mode = job.options(
        elasticities=elasticities or None, sobol_indices=sobol_indices or None, sample=sample
    )
    values = _parse_grid(grid, ranges=bool(mode.keys() - {"elasticities"})) if grid else None
    figures = job.options(outputs=output or None)
    if "elasticities" in mode:
        if values or sobol_indices:
            raise InputError("--elasticities covers every parameter at one point. Give it alone.")
        return jaxepi.elasticities(job.model, **figures, **job.settings)
    own = job.options(grid=values, samples=samples, workers=workers, scheduler=scheduler)
    if "sobol_indices" in mode:
        return jaxepi.sobol_indices(job.model, **own, **figures, **job.settings)
    own |= job.options(
        sample=sample, table=table, draws=draws, paths=paths or None, parquet=parquet or None,
        chunk_size=chunk_size,
    )  # fmt: skip
    if "draws" in own:
        own["draws"] = load_input(own["draws"])
    return jaxepi.sweep(job.model, checkpoint=job.out / CHECKPOINT, **own, **job.settings)


def _parse_grid(texts: list[str], ranges: bool) -> dict[str, str | None]:
    """Each parameter's values, still as text. Only `ranges` may be LOW:HIGH, or left out."""
    grid: dict[str, str | None] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if name in grid:
            raise InputError(f"--grid names {name} twice. List all its values in one.")
        if not ranges and (not values or values.count(":") == 1):
            raise InputError(f"--grid {text}: write NAME=FIRST:LAST:COUNT or NAME=A,B,C.")
        grid[name] = values or None
    return grid
