"""The page of the demo: a question for each tool, with the best of that tool's own figures."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from matplotlib.figure import Figure

from jaxepi.inference.fit.calibrate import Fit
from jaxepi.inference.forecast.results import Forecast
from jaxepi.policy.frontier import Frontier
from jaxepi.policy.optimize import Optimum
from jaxepi.report.demo import COUNTRY, Demo
from jaxepi.report.models import bis
from jaxepi.report.results import fit, forecast, frontier, optimum
from jaxepi.report.sections import Section, cases_by_country
from jaxepi.studies.result import Result

FIGURES_EACH = 3

_Part = TypeVar("_Part", bound=Result)


def sections(demo: Demo) -> Iterator[Section]:
    if not demo.parts:  # reopened from its folder, which keeps only the scenarios whole
        yield from bis.sections(demo)
        return
    fitted, predicted = _part(demo, Fit), _part(demo, Forecast)
    figures = _figures(fit.sections(fitted))
    fits = [figure for figure in figures if "The fit" in str(figure.get_label())]
    yield _answer("1. Does a model follow the data?", "fit forecaster", fitted, fits or figures)

    figures = _figures(forecast.sections(predicted))
    yield _answer("2. What do the next four weeks hold?", "forecast forecaster", predicted, figures)

    losses = bis.loss_section(demo)
    yield Section(
        "3. What will the year cost, in each scenario?",
        f"The BIS model weighs lives against mobility in every country at once. {losses.text} "
        "The command: jaxepi run bis --scenario all",
        losses.figures,
        losses.tables,
    )
    cases = cases_by_country(demo.study.cases)[COUNTRY]
    paths = bis.paths_by_scenario(demo, cases)
    yield Section(f"The scenarios in {COUNTRY}", figures=bis.country_figures(paths, cases[0]))

    best, trade_off = _part(demo, Optimum), _part(demo, Frontier)
    figures = _figures(optimum.sections(best))
    yield _answer("4. Which policy does best?", "optimize bis", best, figures)

    figures = _figures(frontier.sections(trade_off))
    yield _answer("5. What do lives cost in output?", "optimize bis --frontier", trade_off, figures)


def _part(demo: Demo, result_class: type[_Part]) -> _Part:
    part = demo.parts[result_class.kind]
    assert isinstance(part, result_class)
    return part


def _figures(page: Iterable[Section]) -> list[Figure]:
    return [figure for section in page for figure in section.figures]


def _answer(question: str, command: str, result: Result, figures: list[Figure]) -> Section:
    text = f"{result.headline()} The command: jaxepi {command}"
    return Section(question, text, figures[:FIGURES_EACH])
