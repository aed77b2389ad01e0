"""The Gollier page: the usual one, without the years that follow the epidemic."""

import dataclasses
from collections.abc import Iterator

from jaxepi.batch.simulate import Run
from jaxepi.report.sections import Section, daily_sections, summary_sections

DAYS_AFTER = 30


def sections(run: Run) -> Iterator[Section]:
    over = run.paths["day"] > run.summary["epidemic_days"].max() + DAYS_AFTER
    yield from summary_sections(run)
    yield from daily_sections(dataclasses.replace(run, paths=run.paths[~over]))
