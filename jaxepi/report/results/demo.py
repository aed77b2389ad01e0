"""The page of the demo: a question for each tool, with the best of that tool's own figures."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from jaxepi.report.demo import COUNTRY, Demo
from jaxepi.report.models import bis
from jaxepi.report.pages import Section, plot
from jaxepi.report.results.run import by_country
from jaxepi.studies.result import Result

FIGURES_EACH = 3


def sections(demo: Demo) -> Iterator[Section]:
    if not demo.parts:  # reopened from its folder, which keeps only the scenarios whole
        yield from bis.sections(demo)
        return
    parts, cases = demo.parts, by_country(demo.study.cases)[COUNTRY]
    fits = [figure for figure in plot(parts["fit"]) if "The fit" in str(figure.get_label())]
    yield _answer("1. Does a model follow the data?", "fit forecaster", parts["fit"], fits)
    yield _answer("2. What do the next four weeks hold?", "forecast forecaster", parts["forecast"])
    losses = bis.losses(demo)
    yield Section(
        "3. What will the year cost, in each scenario?",
        f"The BIS model weighs lives against mobility in every country at once. {losses.text} "
        "The command: jaxepi run bis --scenario all",
        losses.figures,
        losses.tables,
    )
    paths = bis.paths_by_scenario(demo, cases)
    yield Section(f"The scenarios in {COUNTRY}", figures=bis.country_figures(paths, cases[0]))
    yield _answer("4. Which policy does best?", "optimize bis", parts["optimum"])
    yield _answer("5. What do lives cost in output?", "optimize bis --frontier", parts["frontier"])


def _answer(
    question: str, command: str, result: Result, figures: list[Figure] | None = None
) -> Section:
    text = f"{result.headline()} The command: jaxepi {command}"
    return Section(question, text, (figures or plot(result))[:FIGURES_EACH])
