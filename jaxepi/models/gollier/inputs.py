"""The Gollier model needs no data: France is its default."""

from jaxepi.core.study import Case
from jaxepi.models.gollier.model import Gollier
from jaxepi.models.request import Request


def build(request: Request) -> list[Case]:
    if request.sources:
        request.notes.append(
            "The data are only compared with the run. The population, contacts and costs are "
            "those of France unless you set them."
        )
    return request.cases_of(Gollier())
