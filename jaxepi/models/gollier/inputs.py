"""The Gollier model needs no data: France is its default."""

from jaxepi.core.study import Case
from jaxepi.models.gollier.model import Gollier
from jaxepi.models.request import Request


def build(request: Request) -> list[Case]:
    return request.cases_of(Gollier())
