"""From columns to a page: wrap them into strips, like words into lines, and trace each arrow."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from jaxepi.core.explanation import Arrow, Box
from jaxepi.report.diagram.graph import LayeredGraph, Link, Vertex, layered_graph
from jaxepi.report.diagram.order import order_columns
from jaxepi.report.diagram.place import place_vertices

PAGE_WIDTH = 900.0
LEAST_GAP, MOST_GAP = 18.0, 60.0
HEAD_LENGTH, PORT_SPACING, LANE_SPACING, STRIP_CLEARANCE = 7.0, 8.0, 8.0, 14.0

Point: TypeAlias = tuple[float, float]


class Curve(NamedTuple):
    """An arrow's line: a start, then three points for each cubic Bézier segment."""

    kind: str
    points: list[Point]
    has_head: bool


class Drawing(NamedTuple):
    centres: Mapping[Vertex, Point]
    curves: list[Curve]


class _Page(NamedTuple):
    """Where each column is, and the way round from the end of one strip to the next."""

    lefts: list[float]
    rights: list[float]
    shifts: list[float]
    """What its strip adds to the `y` of a column's vertices."""
    returns: dict[Vertex, list[Point]]
    """By waypoint in the last column of a strip."""


def lay_out(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> Drawing:
    graph = layered_graph(boxes, arrows)
    order_columns(graph)
    place_vertices(graph)
    links = [link for track in graph.tracks for link in track.links]
    page, ports = _paginate(graph, links), _ports(links)
    curves = []
    for track in graph.tracks:
        points: list[Point] = []
        for link in track.links:
            step = _trace(link, page, ports)
            points += [*_straight(points[-1], step[0]), *step[1:]] if points else step
        curves.append(Curve(track.arrow.kind, points, track.vertices[-1].box is not None))
    centres = {
        vertex: ((page.lefts[index] + page.rights[index]) / 2, vertex.y + page.shifts[index])
        for index, column in enumerate(graph.columns)
        for vertex in column
    }
    return Drawing(centres, curves)


def _paginate(graph: LayeredGraph, links: Sequence[Link]) -> _Page:
    widths = [max((vertex.width for vertex in column), default=0) for column in graph.columns]
    gaps: dict[int, float] = defaultdict(lambda: LEAST_GAP)
    for link in links:  # a steep curve needs a wider gap
        wanted = LEAST_GAP + 0.3 * abs(link.start.y - link.end.y)
        gaps[link.gap] = max(gaps[link.gap], min(wanted, MOST_GAP))
    page = _Page([], [], [], {})
    top = 0.0
    arriving: list[Vertex] = []
    for strip in _strips([gaps[index - 1] + width for index, width in enumerate(widths)]):
        vertices = [*arriving, *itertools.chain(*(graph.columns[index] for index in strip))]
        shift = top - min(vertex.y - vertex.above for vertex in vertices)
        for lane, vertex in enumerate(reversed(arriving)):
            x, (_, y) = -LANE_SPACING * (len(arriving) - lane), page.returns[vertex][-1]
            page.returns[vertex] += [(x, y), (x, vertex.y + shift), (0.0, vertex.y + shift)]
        x = 0.0
        for index in strip:
            page.lefts.append(x + gaps[index - 1])
            x = page.lefts[-1] + widths[index]
            page.rights.append(x)
            page.shifts.append(shift)
        top = shift + max(vertex.y + vertex.below for vertex in vertices) + STRIP_CLEARANCE
        arriving = graph.columns[strip[-1]] if strip[-1] % 2 else []
        # The lowest line turns first, so that the returns nest and never cross.
        for lane, vertex in enumerate(reversed(arriving)):
            y, turn = vertex.y + shift, x + LANE_SPACING * (lane + 1)
            page.returns[vertex] = [(x, y), (turn, y), (turn, top + LANE_SPACING * lane)]
        top += LANE_SPACING * (len(arriving) - 1) + STRIP_CLEARANCE
    return page


def _strips(widths: Sequence[float]) -> list[range]:
    """Runs of columns of about equal width. Each starts with a column of boxes."""
    target = sum(widths) / math.ceil(sum(widths) / PAGE_WIDTH)
    starts, used = [0], 0.0
    for index in range(0, len(widths), 2):
        width = sum(widths[index : index + 2])
        if used and (used >= target or used + width > PAGE_WIDTH):
            starts.append(index)
            used = 0.0
        used += width
    return [range(*ends) for ends in itertools.pairwise([*starts, len(widths)])]


def _ports(links: Sequence[Link]) -> dict[Link, float]:
    """Where each link meets its box, from the middle of the side. A level link keeps the middle."""
    sides: dict[tuple[Vertex, int], list[tuple[float, float, Link]]] = defaultdict(list)
    for link in links:
        box, other = (link.start, link.end) if link.start.box else (link.end, link.start)
        if box.box:
            drop = other.y - box.y
            # U-turns take the outer places, the tightest outermost.
            turn = math.copysign(1, drop) if other.column == box.column else 0.0
            sides[box, link.gap].append((turn, -drop if turn else drop, link))
    ports: dict[Link, float] = {}
    for (box, _), side in sides.items():
        side.sort(key=lambda entry: entry[:2])
        level = (
            place for place, (turn, drop, _) in enumerate(side) if not turn and abs(drop) < 0.1
        )
        middle = next(level, (len(side) - 1) / 2)
        reach = max(middle, len(side) - 1 - middle, 1)
        spacing = min(PORT_SPACING, (box.box_height / 2 - 4) / reach)
        ports |= {link: spacing * (place - middle) for place, (*_, link) in enumerate(side)}
    return ports


def _trace(link: Link, page: _Page, ports: Mapping[Link, float]) -> list[Point]:
    """The curve of one link. At a box it runs straight to the box's edge."""

    def edge(vertex: Vertex) -> Point:
        side = page.rights if vertex.column == link.gap else page.lefts
        port = ports[link] if vertex.box else 0.0
        return side[vertex.column], vertex.y + port + page.shifts[vertex.column]

    start, end = edge(link.start), edge(link.end)
    if link.end.box:  # the head needs a straight run, which a narrow box leaves in its column
        spare = page.rights[link.end.column] - end[0] - link.end.box_width
        tip = (end[0] + spare / 2, end[1])
        end = (min(end[0], tip[0] - HEAD_LENGTH), end[1])
    if link.start.column == link.end.column:
        bulge = min(10 + 0.25 * abs(start[1] - end[1]), MOST_GAP / 2)
        x = end[0] - bulge if link.end.box else start[0] + bulge
        points = [start, (x, start[1]), (x, end[1]), end]
    elif link.start.column < link.end.column:
        points = _across(start, end, page.returns.get(link.start))
    else:
        points = _across(end, start, page.returns.get(link.end))[::-1]
    if link.start.box:
        spare = start[0] - page.lefts[link.start.column] - link.start.box_width
        origin = (start[0] - spare / 2, start[1])
        points = [origin, *_straight(origin, start), *points[1:]]
    if link.end.box:
        points += _straight(end, tip)
    return points


def _across(left: Point, right: Point, corners: Sequence[Point] | None) -> list[Point]:
    """An S-curve over a gap, after the way round to the next strip if there is one."""
    points = _rounded(corners) if corners else [left]
    middle = (points[-1][0] + right[0]) / 2
    return [*points, (middle, points[-1][1]), (middle, right[1]), right]


def _rounded(corners: Sequence[Point]) -> list[Point]:
    points = [corners[0]]
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        points += _straight(points[-1], _toward(corner, before))
        points += [corner, corner, _toward(corner, after)]
    return points + _straight(points[-1], corners[-1])


def _toward(corner: Point, other: Point) -> Point:
    share = LANE_SPACING / max(math.dist(corner, other), 2 * LANE_SPACING)
    return corner[0] + share * (other[0] - corner[0]), corner[1] + share * (other[1] - corner[1])


def _straight(start: Point, end: Point) -> list[Point]:
    return [start, end, end]
