"""Paint a laid-out diagram as a Matplotlib figure of its natural size."""

import math
from collections.abc import Sequence, Set
from typing import Literal, NamedTuple

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

from jaxepi.core.explanation import Reading
from jaxepi.report import charts
from jaxepi.report.diagram.graph import NAME_SIZE, SMALL_SIZE, STUB_LENGTH, Stub, Vertex, words
from jaxepi.report.diagram.route import HEAD_LENGTH, Curve, Drawing, Point, lay_out

TITLE = "Flow diagram"
POINTS_PER_INCH, MARGIN, LEGEND_HEIGHT, LEGEND_HANDLE = 72, 10.0, 28.0, 22.0
MOST_AREA = 1000 * POINTS_PER_INCH**2  # about 100 MB while a PNG is drawn
NO_INFLUENCES = "Too many influences to draw: see the list of flows."
TOO_LARGE = "This model is too large to draw: see the list of flows."
INK = "#1a1a1a"


class _Pen(NamedTuple):
    colour: str
    width: float
    dashes: Literal["-", "--"] = "-"


# Fill and outline, from the charts' palette.
_BOXES = {
    "susceptible": ("#d6eaf8", "#0072B2"),
    "infected": ("#fbe0cc", "#D55E00"),
    "dead": ("#d4d4d4", "#333333"),
    "other": ("#e3f4ec", "#009E73"),
}
_ARROWS = {
    "flow": _Pen("#444444", 1.0),
    "infection": _Pen("#D55E00", 2.0),
    "influence": _Pen("#A4508B", 1.0, "--"),
}


def flow_diagram(reading: Reading) -> Figure:
    """The boxes and arrows of a reading that has some, with a legend.

    One that is too large to read, or to hold as pixels, loses its influences and then the rest.
    """
    flows = [arrow for arrow in reading.arrows if arrow.kind != "influence"]
    for arrows, note in ((reading.arrows, ""), (flows, NO_INFLUENCES)):
        drawing = lay_out(reading.boxes, arrows)
        bounds = _bounds(drawing)
        if bounds.width * bounds.height <= MOST_AREA:
            used = {vertex.box.kind for vertex in drawing.centres if vertex.box}
            return _paint(drawing, bounds, {*used, *(arrow.kind for arrow in arrows)}, note)
    return _paint(Drawing({}, []), Bbox.unit(), set(), TOO_LARGE)


def _bounds(drawing: Drawing) -> Bbox:
    corners = [point for curve in drawing.curves for point in curve.points]
    for vertex, (x, y) in drawing.centres.items():
        half = vertex.width / 2
        corners += [(x - half, y - vertex.above), (x + half, y + vertex.below)]
    xs, ys = zip(*corners, strict=True)
    return Bbox.from_extents(min(xs), min(ys), max(xs), max(ys))


def _paint(drawing: Drawing, bounds: Bbox, used: Set[str], note: str) -> Figure:
    kinds = [kind for kind in (*_BOXES, *_ARROWS) if kind in used]
    legend_width = sum(map(_legend_width, kinds))
    note_width = words(note, SMALL_SIZE, 100, 1).width
    width = max(bounds.width, legend_width + note_width) + 2 * MARGIN
    height = bounds.height + LEGEND_HEIGHT + 2 * MARGIN
    legend_y = bounds.y1 + LEGEND_HEIGHT - 5
    with charts.style():
        canvas = _Canvas((bounds.x0 - MARGIN, bounds.y0 - MARGIN), width, height)
        for curve in drawing.curves:
            canvas.arrow(curve)
        for vertex, centre in drawing.centres.items():
            _draw_vertex(canvas, vertex, centre)
        _draw_legend(canvas, kinds, (bounds.x0, legend_y))
        canvas.text((bounds.x0 + legend_width, legend_y), note, ha="left")
    return canvas.figure


class _Canvas:
    """A figure without axes, measured in points from its top left corner."""

    def __init__(self, corner: Point, width: float, height: float) -> None:
        self.figure = charts.Chart(figsize=(width / POINTS_PER_INCH, height / POINTS_PER_INCH))
        FigureCanvasAgg(self.figure)
        self.figure.set_label(TITLE)
        to_unit = (
            Affine2D().translate(-corner[0], -corner[1] - height).scale(1 / width, -1 / height)
        )
        self.transform = to_unit + self.figure.transFigure

    def text(
        self, at: Point, text: str, *, size: float = SMALL_SIZE, ha: str = "center",
        va: str = "center", weight: str = "normal",
    ) -> None:  # fmt: skip
        if text:
            self.figure.text(
                *at, text, size=size, ha=ha, va=va, weight=weight, color=INK,
                transform=self.transform, parse_math=False,
            )  # fmt: skip

    def box(self, centre: Point, width: float, height: float, kind: str) -> None:
        fill, outline = _BOXES[kind]
        corner = (centre[0] - width / 2, centre[1] - height / 2)
        patch = FancyBboxPatch(
            corner, width, height, boxstyle="round,pad=0,rounding_size=4", facecolor=fill,
            edgecolor=outline, transform=self.transform,
        )  # fmt: skip
        self.figure.add_artist(patch)

    def arrow(self, curve: Curve) -> None:
        pen, points = _ARROWS[curve.kind], curve.points
        if curve.has_head:
            tip = points[-1]
            behind = next(point for point in reversed(points) if math.dist(point, tip) > 1)
            scale = HEAD_LENGTH / math.dist(behind, tip)
            dx, dy = scale * (behind[0] - tip[0]), scale * (behind[1] - tip[1])
            base, half = (tip[0] + dx, tip[1] + dy), 0.3 + 0.1 * pen.width
            barbs = [(base[0] + s * dy, base[1] - s * dx) for s in (half, -half)]
            head = Polygon([tip, *barbs], color=pen.colour, lw=0, transform=self.transform)
            self.figure.add_artist(head)
            # A line that ran on to the tip would blunt it.
            points = [*points[:-2], *(base if point == tip else point for point in points[-2:])]
        path = Path(points, [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1))
        line = PathPatch(
            path, fill=False, edgecolor=pen.colour, lw=pen.width, ls=pen.dashes, snap=False,
            joinstyle="round", transform=self.transform,
        )  # fmt: skip
        self.figure.add_artist(line)


def _draw_vertex(canvas: _Canvas, vertex: Vertex, centre: Point) -> None:
    x, y = centre
    if vertex.box is None:
        canvas.text((x, y - 2), vertex.label.text, va="bottom")
        return
    canvas.box(centre, vertex.box_width, vertex.box_height, vertex.box.kind)
    name_at = (x, y - vertex.meaning.height / 2 + 1)
    canvas.text(name_at, vertex.label.text, size=NAME_SIZE, weight="bold")
    canvas.text((x, y + vertex.label.height / 2), vertex.meaning.text)
    for stub in vertex.stubs:
        _draw_stub(canvas, stub, centre, vertex.box_height / 2)


def _draw_stub(canvas: _Canvas, stub: Stub, centre: Point, half_height: float) -> None:
    x, side = centre[0] + stub.offset, 1 if stub.arrow.target is None else -1
    near = centre[1] + side * half_height
    far = near + side * STUB_LENGTH
    if stub.arrow.source == stub.arrow.target:
        tip, neck = (x + 8, near), (x + 8, near - HEAD_LENGTH)
        points = [(x - 8, near), (x - 10, far - 3), (x + 8, far - 3), neck, neck, tip, tip]
    else:
        start, end = (x, min(near, far)), (x, max(near, far))
        points = [start, start, end, end]
    canvas.arrow(Curve(stub.arrow.kind, points, has_head=True))
    canvas.text((x, far + 2 * side), stub.label.text, va="top" if side > 0 else "bottom")


def _draw_legend(canvas: _Canvas, kinds: Sequence[str], at: Point) -> None:
    x, y = at
    for kind in kinds:
        if kind in _BOXES:
            canvas.box((x + LEGEND_HANDLE - 8, y), 16, 10, kind)
        else:
            start, end = (x, y), (x + LEGEND_HANDLE, y)
            canvas.arrow(Curve(kind, [start, start, end, end], has_head=True))
        canvas.text((x + LEGEND_HANDLE + 4, y), kind, ha="left")
        x += _legend_width(kind)


def _legend_width(kind: str) -> float:
    return LEGEND_HANDLE + 14 + words(kind, SMALL_SIZE, 20, 1).width
