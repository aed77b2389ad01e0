"""Data series by group, under the names of a model's own groups."""

import pandas as pd

from jaxepi.core.model import Model
from jaxepi.core.types import Labels
from jaxepi.data.parse.age_bands import age_span, tiling
from jaxepi.data.series.periods import FROM_TOTALS
from jaxepi.data.vocabulary import snake_case


def group_labels(model: Model) -> Labels:
    """By the name of a data series, the groups of the output that it stands for."""
    outputs, labels = model.outputs(), model.labels()
    of_series = {
        series: match.get("output", series) for series, match in model.defaults().match.items()
    }
    found = {}
    for series, name in ({name: name for name in outputs} | of_series).items():
        if (output := outputs.get(str(name))) and len(output.axes) == 1:
            found[series] = labels[output.axes[0]]
    return found


def with_model_groups(observed: pd.DataFrame, model: Model) -> tuple[pd.DataFrame, list[str]]:
    """`observed` with a column for each of the model's groups that it has under another spelling,
    or in finer ages; and notes on the ages."""
    added, notes = {}, []
    from_totals = [*observed.attrs.get(FROM_TOTALS, ())]
    for series, labels in group_labels(model).items():
        prefix = f"{series.casefold()}_"
        own = {
            c: c[len(prefix) :]
            for c in map(str, observed.columns)
            if c.casefold().startswith(prefix)
        }
        found = {label: _columns_of(label, own) for label in labels}
        for label, columns in found.items():
            if columns and (name := f"{series}_{label}") not in observed:
                added[name] = observed[columns].sum(axis=1, skipna=False)
                from_totals += [name] * (columns[0] in from_totals)
                notes += [f"{name} is the sum of {', '.join(columns)}."] * (len(columns) > 1)
        missing = [label for label, columns in found.items() if not columns]
        if missing and sum(bool(age_span(label)) for label in own.values()) > 1:
            notes.append(
                f"The data have {series} by age, but no ages there make up the model's "
                f"{', '.join(missing)}. Name its groups by their ages, such as 0-59 and 60+, "
                "with bounds that the data have."
            )
    if not added:
        return observed, notes
    joined = pd.concat([observed, pd.DataFrame(added)], axis=1)
    joined.attrs = observed.attrs | {FROM_TOTALS: tuple(from_totals)}
    return joined, notes


def _columns_of(label: str, labels: dict[str, str]) -> list[str]:
    band = age_span(label)
    for column, other in labels.items():
        is_alike = snake_case(other) == snake_case(label) and (
            band is None or "_" in other or other.isdecimal()
        )
        if other.casefold() == label.casefold() or is_alike:
            return [column]
    if band is None:
        return []
    bands = {column: one for column, other in labels.items() if (one := age_span(other))}
    return tiling(bands, band.low, band.high) or []
