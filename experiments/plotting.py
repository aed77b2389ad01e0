"""The few kinds of chart that the experiments draw, on plain Matplotlib."""

from collections.abc import Mapping
from contextlib import AbstractContextManager

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

DATA_COLOUR = "#777777"


def style() -> AbstractContextManager[None]:
    """Draw and save figures inside this context."""
    return mpl.rc_context(
        {
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.alpha": 0.3,
            "date.converter": "concise",
            "savefig.dpi": 160,
        }
    )


def chart(title: str, unit: str, xlabel: str = "", *, height: float = 4) -> Axes:
    """Empty axes in a figure whose label is the title. Draw on them, then call `finish`."""
    figure = Figure(figsize=(6.4, height), layout="constrained")
    figure.set_label(title)
    return figure.add_subplot(title=title, xlabel=xlabel, ylabel=unit)


def finish(axes: Axes) -> Figure:
    """The figure, with a legend if it has more than one series."""
    _, labels = axes.get_legend_handles_labels()
    if len(labels) > 1:
        axes.legend(fontsize="small")
    assert isinstance(axes.figure, Figure)
    return axes.figure


def lines(
    title: str, unit: str, series: Mapping[str, pd.Series], observed: pd.Series | None = None
) -> Figure:
    """Series over their index, with the data as grey dots."""
    axes = chart(title, unit)
    if observed is not None:
        axes.plot(observed, ".", color=DATA_COLOUR, ms=2.5, label="data")
    for name, values in series.items():
        axes.plot(values, label=name)
    return finish(axes)


def bars(title: str, unit: str, values: pd.Series | pd.DataFrame) -> Figure:
    """A horizontal bar for each row and column, with the first row on top."""
    axes = chart(title, "", unit, height=1.4 + 0.25 * len(values))
    values.plot.barh(ax=axes, legend=False, width=0.8, xlabel=unit, ylabel="", grid=True)
    axes.invert_yaxis()
    return finish(axes)
