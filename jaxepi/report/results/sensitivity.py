"""The page of elasticities or Sobol indices: the parameters that matter most."""

from collections.abc import Iterator

import pandas as pd

from jaxepi.batch.sensitivity import Sensitivity
from jaxepi.batch.tables import rows_of
from jaxepi.report import charts
from jaxepi.report.sections import Section, caption


def sections(result: Sensitivity) -> Iterator[Section]:
    for position, case in enumerate(result.study.cases):
        figures = []
        for output, rows in rows_of(result.brief(), case).groupby("output", sort=False):
            title = caption(case.model, str(output)).title
            rows = rows.set_index("parameter")
            if result.measure == "elasticity":
                figures.append(charts.bars(title, "% change for 1% more", rows["elasticity"]))
            else:
                shares = {"alone": rows["first_order"], "with interactions": rows["total_order"]}
                figures.append(charts.bars(title, "share of variance", pd.DataFrame(shares)))
        yield Section(case.title, figures=figures, folded=position > 1)
