"""The look of every figure, and the few kinds of chart that the pages share.

A figure has one panel, so that the report can lay figures out for any width of screen.
"""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, ScalarFormatter

from jaxepi.core.text import harmless

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
MARKERS = "osD^vPX*<>h"
DATA_COLOUR = "#777777"
SIZE = (4.8, 3.2)
LINE_HEIGHT = 0.19  # inches
LEGEND_WIDTH, LEGEND_HANDLE_WIDTH = 66, 7  # characters

_STYLE: Any = {
    "axes.prop_cycle": cycler(linestyle=DASHES) * cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # left to itself, Matplotlib measures every tick to place no title
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "grid.color": "#e8e8e8",
    "font.size": 9.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "image.cmap": "cividis",
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxepi",
    "text.parse_math": False,  # a user's `$` is text
    "savefig.dpi": 160,
}


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        with style(), io.BytesIO() as image:
            self.savefig(image, format="png", dpi=110)
            return image.getvalue()


@contextmanager
def style() -> Iterator[None]:
    """Draw and save figures inside this context."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a browser has its own fonts
        yield


def as_svg(figure: Figure) -> bytes:
    """XML forbids the control characters that a user's label might hold."""
    with style(), io.StringIO() as svg:
        figure.savefig(svg, format="svg", metadata={"Date": None})
        return harmless(svg.getvalue()).encode(errors="backslashreplace")


def data_url(figure: Figure) -> str:
    """The figure as the `src` of an image."""
    # As an image, an SVG cannot run anything that a user's label might hold.
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()


def chart(title: str, unit: str, xlabel: str = "", *, height: float = SIZE[1]) -> Axes:
    """Empty axes in a figure of their own. Draw on them, then call `finish`."""
    figure = Chart(figsize=(SIZE[0], height), layout="constrained")
    FigureCanvasAgg(figure)
    figure.set_label(title)
    axes = figure.add_subplot(xlabel=xlabel, ylabel=textwrap.fill(unit, 36))
    figure.suptitle(textwrap.fill(title, 50), x=0.02, ha="left", weight="bold", size=11)
    return axes


def finish(axes: Axes) -> Figure:
    """Readable dates and numbers, and a legend below if there is more than one series."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    _format_ticks(axes.xaxis)
    short_labels = _format_ticks(axes.yaxis)
    legend_rows = _add_legend(figure, axes)
    if len(figure.axes) == 1 and short_labels:  # a colour bar is a second pair of axes
        _set_margins(figure, axes, legend_rows)
    return figure


def _format_ticks(axis: Axis) -> bool:
    """Shorten dates and numbers. Returns whether the labels are now those of `short_number`."""
    if isinstance(axis.get_major_locator(), AutoDateLocator):
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        formatter = ConciseDateFormatter(locator, show_offset=True)  # type: ignore[no-untyped-call]
        axis.set_major_formatter(formatter)
    elif isinstance(axis.get_major_formatter(), ScalarFormatter):
        axis.set_major_formatter(FuncFormatter(short_number))
        return True
    return False


def _add_legend(figure: Figure, axes: Axes) -> int:
    """Put a legend below the axes if one is needed, and return its number of rows."""
    handles, labels = axes.get_legend_handles_labels()
    if len(handles) < 2:
        return 0
    entry_width = max(map(len, labels)) + LEGEND_HANDLE_WIDTH
    columns = max(1, min(len(labels), LEGEND_WIDTH // entry_width))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    rows = math.ceil(len(labels) / columns)
    figure.set_figheight(figure.get_figheight() + LINE_HEIGHT * (rows - 1))
    return rows


def _set_margins(figure: Figure, axes: Axes, legend_rows: int) -> None:
    """Margins from the labels' lengths, in inches: twice as fast as constrained layout."""
    figure.set_layout_engine(None)
    width, height = figure.get_size_inches()
    bottom = 0.5 + LINE_HEIGHT * legend_rows + 0.08 * bool(legend_rows)
    top = 0.2 + LINE_HEIGHT * len(figure.get_suptitle().splitlines())
    figure.subplots_adjust(bottom=bottom / height, top=1 - top / height)
    # The height decides the ticks, and the ticks the left margin.
    digits = max(len(short_number(tick)) for tick in axes.yaxis.get_majorticklocs())
    left = 0.23 + 0.085 * digits + 0.16 * len(axes.get_ylabel().splitlines())
    figure.subplots_adjust(left=left / width, right=1 - 0.22 / width)


def lines(
    title: str, unit: str, series: Mapping[str, pd.Series], observed: pd.Series | None = None
) -> Figure:
    """Series over days or dates (their index), with the data as grey dots."""
    first = next(iter(series.values()))
    axes = chart(title, unit, time_label(first.index))
    if observed is not None:
        dots(axes, observed)
    for name, values in series.items():
        axes.plot(values.index, values.to_numpy(), label=name)
    return finish(axes)


def dots(axes: Axes, observed: pd.Series) -> None:
    """Add the data to a chart."""
    known = observed.dropna()
    axes.plot(known.index, known.to_numpy(), ".", color=DATA_COLOUR, ms=2.5, ls="", label="data")


def bars(title: str, unit: str, values: pd.Series | pd.DataFrame) -> Figure:
    """A horizontal bar for each row; for a table, a marker for each of its columns."""
    axes = chart(title, "", unit, height=height_for_rows(len(values)))
    rows = np.arange(len(values))
    if isinstance(values, pd.Series):
        axes.barh(rows, values.to_numpy(), color=COLOURS[0])
    else:
        for position, (name, column) in enumerate(values.items()):
            marker = MARKERS[position % len(MARKERS)]
            axes.plot(column.to_numpy(), rows, ls="", marker=marker, ms=4.5, label=str(name))
    axes.set_yticks(rows, [str(label) for label in values.index])
    axes.set_ylim(len(values) - 0.4, -0.6)
    return finish(axes)


def height_for_rows(count: int) -> float:
    """The height, in inches, of a chart with a labelled row for each of `count` things."""
    return max(2.0, 1.2 + 0.2 * count)


def index_by_time(paths: pd.DataFrame) -> pd.DataFrame:
    """Rows of a paths table, indexed by date if they have one and else by day."""
    return paths.set_index("date" if "date" in paths else "day")


def time_label(index: pd.Index) -> str:
    return "" if isinstance(index, pd.DatetimeIndex) else "day"


def short_number(value: float, position: int | None = None) -> str:
    """A tick's label, such as 25k. Matplotlib also passes the tick's position."""
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{round(value, 12) + 0.0:.6g}"  # adding zero drops the sign of -0.0
