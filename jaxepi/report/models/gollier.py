"""The Gollier page: the usual one, without the years that follow the epidemic."""

import dataclasses
from collections.abc import Iterator

from jaxepi.batch.simulate import Run
from jaxepi.report.pages import Section
from jaxepi.report.results.run import details, overview

DAYS_AFTER = 30


def sections(run: Run) -> Iterator[Section]:
    assert run.paths is not None
    over = run.paths["day"] > run.summary["epidemic_days"].max() + DAYS_AFTER
    yield from overview(run)
    yield from details(dataclasses.replace(run, paths=run.paths[~over]))
