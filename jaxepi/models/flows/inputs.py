"""A model file needs no data. If some are given, it runs beside each place's series."""

from pathlib import Path

from jaxepi.core.study import Case
from jaxepi.models.flows.model import FlowModel
from jaxepi.models.request import Request


def build(path: str | Path, request: Request) -> list[Case]:
    return request.cases_of(FlowModel.from_file(path))
