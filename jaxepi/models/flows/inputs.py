"""A model file needs no data. If some are given, it runs beside each place's series."""

import dataclasses
from pathlib import Path

from jaxepi.core.study import Case
from jaxepi.models.flows.model import FlowModel
from jaxepi.models.request import Request


def build(path: str | Path, request: Request) -> list[Case]:
    cases = request.cases_of(FlowModel.from_file(path))
    return [
        dataclasses.replace(case, baseline=case.baseline.prepared(case.observed, request.seed))
        for case in cases
    ]
