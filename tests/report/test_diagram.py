import itertools

import numpy as np
import pytest
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from jaxepi.core.explanation import Arrow, Box, Reading
from jaxepi.report.charts import data_url
from jaxepi.report.diagram.draw import NO_INFLUENCES, TOO_LARGE, flow_diagram
from jaxepi.report.diagram.graph import words
from jaxepi.report.diagram.route import PAGE_WIDTH, lay_out
from tests.report.readings import SHAPES, chain, sketch, tangle

READINGS = SHAPES | {f"tangle {seed}": tangle(seed) for seed in range(8)}


def rectangles(drawing):
    return {
        node.box.name: Bbox.from_bounds(
            x - node.box_width / 2, y - node.box_height / 2, node.box_width, node.box_height
        )
        for node, (x, y) in drawing.centres.items()
        if node.box
    }


def points_along(curve):
    path = Path(curve.points, [Path.MOVETO] + [Path.CURVE4] * (len(curve.points) - 1))
    return np.concatenate([segment(np.linspace(0, 1, 30)) for segment, _ in path.iter_bezier()])


@pytest.mark.parametrize("name", READINGS)
def test_arrows_join_their_boxes_and_cross_none(name):
    reading = READINGS[name]
    drawing = lay_out(reading.boxes, reading.arrows)
    boxes = rectangles(drawing)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes.values(), 2))

    def box_at(point):
        return next(name for name, box in boxes.items() if box.padded(0.1).contains(*point))

    def target_of(curve):
        """An arrow without a head has joined another."""
        if curve.has_head:
            return box_at(curve.points[-1])
        return target_of(next(c for c in drawing.curves if curve.points[-1] in c.points[:-2]))

    drawn = {(box_at(curve.points[0]), target_of(curve), curve.kind) for curve in drawing.curves}
    between = [a for a in reading.arrows if a.source and a.target and a.source != a.target]
    assert drawn == {(arrow.source, arrow.target, arrow.kind) for arrow in between}
    points = np.concatenate([points_along(curve) for curve in drawing.curves])
    assert sum(box.padded(-0.5).count_contains(points) for box in boxes.values()) == 0


@pytest.mark.parametrize("name", [*SHAPES, "tangle 0"])
def test_texts_are_apart_and_on_the_page(name):
    figure = flow_diagram(READINGS[name])
    extents = [text.get_window_extent() for text in figure.texts]
    assert all(figure.bbox.contains(*corner) for box in extents for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(extents, 2))


def test_the_course_of_infection_runs_left_to_right_on_one_line():
    reading = SHAPES["seirs"]
    boxes = rectangles(lay_out(reading.boxes[::-1], reading.arrows))
    assert boxes["S"].x1 < boxes["E"].x0 < boxes["I"].x0 < boxes["R"].x0
    assert boxes["S"].y0 == boxes["E"].y0 == boxes["I"].y0


def test_a_long_chain_wraps():
    assert flow_diagram(chain(100)).get_figwidth() * 72 < 1.15 * PAGE_WIDTH


@pytest.mark.parametrize(
    ("reading", "note"), [(chain(100, "{} ~ I1"), NO_INFLUENCES), (tangle(0, 100, 400), TOO_LARGE)]
)
def test_a_huge_diagram_says_what_it_leaves_out(reading, note):
    figure = flow_diagram(reading)
    assert note in [text.get_text() for text in figure.texts] and figure.get_figheight() < 100


def test_the_same_model_gets_the_same_picture():
    assert data_url(flow_diagram(tangle(1))) == data_url(flow_diagram(tangle(1)))


@pytest.mark.parametrize(
    "reading",
    [
        Reading((Box("alone"),)),
        Reading((Box("A"), Box("B"))),
        Reading((Box("A"),), (Arrow("A", "undeclared"), Arrow(None, None))),
        sketch("A ~ B", "B ~ A"),
    ],
)
def test_odd_readings_are_drawn(reading):
    assert {box.name for box in reading.boxes} <= {
        t.get_text() for t in flow_diagram(reading).texts
    }


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("recovery_rate * (1 - fatality)", ["recovery_rate *", "(1 - fatality)"]),
        ("recovered_with_lasting_immunity", ["recovered_with_", "lasting_immunity"]),
        ("x" * 99, ["x" * 20, "x" * 20, "x" * 20 + "…"]),
    ],
)
def test_labels_break_where_a_reader_would(text, lines):
    assert words(text, 8, 20, 3).text.splitlines() == lines
