"""From boxes and arrows to columns of vertices.

Boxes stand in the even columns. An arrow leaves a box on the right, passes through a waypoint
of its own in every column on its way, and enters a box on the left. Curves bend only in the gaps
between columns, so none can cross a box or a label.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxepi.core.explanation import Arrow, Box
from jaxepi.core.text import printable

NAME_SIZE, SMALL_SIZE, LINE_SPACING = 10.5, 8.0, 1.25
STUB_LENGTH, STUB_WIDTH = 18.0, 26.0
LEAST_BOX_WIDTH, LEAST_BOX_HEIGHT = 40.0, 30.0
MOST_BOXES_WITH_MEANINGS = 16
OVERHANG = 4  # characters by which a name may exceed its line, to stay whole


class Words(NamedTuple):
    """Wrapped text, and the room that it takes."""

    text: str
    width: float
    height: float


class Stub(NamedTuple):
    """An arrow that touches one box only: a birth or a loop above it, or an exit below."""

    arrow: Arrow
    label: Words
    offset: float
    """From the middle of the box."""


@dataclass(eq=False)
class Vertex:
    """A box, or a waypoint with any label of its arrow."""

    column: int
    band: float
    """The row of its population. Arrows between two populations run in a band between theirs."""
    box: Box | None = None
    label: Words = Words("", 0, 0)  # noqa: RUF009 (immutable)
    meaning: Words = Words("", 0, 0)  # noqa: RUF009
    stubs: list[Stub] = field(default_factory=list)
    box_width: float = 0.0
    box_height: float = 0.0
    width: float = 0.0
    above: float = 0.0
    below: float = 0.0
    y: float = 0.0


class Link(NamedTuple):
    """A step of an arrow: across a gap, or a U-turn back into the same column."""

    start: Vertex
    end: Vertex
    kind: str

    @property
    def gap(self) -> int:
        """The column on the left of the gap in which it runs."""
        if self.start.column == self.end.column:
            return self.start.column - (self.end.box is not None)
        return min(self.start.column, self.end.column)


class Track(NamedTuple):
    """An arrow's vertices, up to its target or to where it joins another arrow with that target."""

    arrow: Arrow
    vertices: list[Vertex]
    backward: bool

    @property
    def links(self) -> list[Link]:
        steps = zip(self.vertices, self.vertices[1:], strict=False)
        return [Link(start, end, self.arrow.kind) for start, end in steps]


class LayeredGraph(NamedTuple):
    columns: list[list[Vertex]]
    tracks: list[Track]


def layered_graph(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> LayeredGraph:
    by_name = {box.name: box for box in boxes}
    arrows = _merge_parallel(arrows)
    for arrow in arrows:
        by_name |= {n: Box(n) for n in _ends(arrow) if n not in by_name}
    between = [_ends(arrow) for arrow in arrows if len(_ends(arrow)) == 2]
    flows = [_ends(a) for a in arrows if len(_ends(a)) == 2 and a.kind != "influence"]
    ranks, bands = _ranks(by_name, flows), _populations(list(by_name), flows)
    # A reservoir, which no flow joins to another box, stands under what feeds it.
    joined = {name for ends in flows for name in ends}
    for source, target in reversed(between):
        if target not in joined and source in joined:
            ranks[target] = ranks[source]

    vertices = {}
    for name, box in by_name.items():
        vertices[name] = Vertex(2 * ranks[name], bands[name], box)
        own = [arrow for arrow in arrows if _ends(arrow) == [name]]
        _size_box(vertices[name], box, own, len(by_name) <= MOST_BOXES_WITH_MEANINGS)
    shared: dict[tuple[object, ...], Vertex] = {}
    tracks = [_track(arrow, vertices, shared) for arrow in arrows if len(_ends(arrow)) == 2]

    columns: list[list[Vertex]] = [[] for _ in range(2 * max(ranks.values()) + 1)]
    for vertex in dict.fromkeys(
        [*vertices.values(), *(n for track in tracks for n in track.vertices)]
    ):
        columns[vertex.column].append(vertex)
    return LayeredGraph(columns, tracks)


def words(text: str, size: float, characters: int, most_lines: int) -> Words:
    """Wrapped and cut to fit. Widths are a little above those of DejaVu Sans, a wide font,
    since a browser may use another."""
    lines = [line for part in text.split("\n") for line in _wrap(printable(part), characters)]
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [lines[most_lines - 1] + "…"]
    width = max((sum(map(_character_width, line)) for line in lines), default=0)
    return Words("\n".join(lines), size * width, size * LINE_SPACING * len(lines))


def _wrap(text: str, characters: int) -> list[str]:
    """Lines that break at spaces, though not in a short bracket; or else after an underscore."""
    pieces = []
    for term in re.findall(rf"(?:\([^()]{{0,{characters - 2}}}\)|\S)+ ?", text):
        is_short = len(term.rstrip()) <= characters + OVERHANG
        pieces += [term] if is_short else re.findall(rf"[^_ ]{{1,{characters}}}[_ ]?|.", term)
    lines: list[str] = []
    for piece in pieces:
        if lines and len((lines[-1] + piece).rstrip()) <= characters:
            lines[-1] += piece
        else:
            lines.append(piece)
    return [line.strip() for line in lines]


def _character_width(char: str) -> float:
    if char in "mwMW@%…" or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    if char in " iljtfr.,:;()[]'/-":
        return 0.4
    return 0.63 if char.islower() or char.isdigit() or char in "_*" else 0.82


def _ends(arrow: Arrow) -> list[str]:
    """The different boxes that it touches."""
    return [name for name in dict.fromkeys((arrow.source, arrow.target)) if name is not None]


def _merge_parallel(arrows: Sequence[Arrow]) -> list[Arrow]:
    labels: dict[Arrow, dict[str, None]] = defaultdict(dict)
    for arrow in arrows:
        labels[Arrow(arrow.source, arrow.target, "", arrow.kind)][arrow.label] = None
    return [
        Arrow(arrow.source, arrow.target, ";\n".join(filter(None, texts)), arrow.kind)
        for arrow, texts in labels.items()
    ]


def _ranks(boxes: Mapping[str, Box], flows: Sequence[Sequence[str]]) -> dict[str, int]:
    """Longest paths, without the flows that close a cycle in a depth-first search. It starts
    from the susceptible, so that waning is what points back."""
    targets: dict[str, list[str]] = {name: [] for name in boxes}
    for source, target in flows:
        targets[source].append(target)
    finished: dict[str, int] = {}
    seen = set()
    for root in sorted(boxes, key=lambda name: boxes[name].kind != "susceptible"):
        stack = [] if root in seen else [root]
        while stack:
            seen.add(stack[-1])
            unseen = next((name for name in targets[stack[-1]] if name not in seen), None)
            if unseen is None:
                finished[stack.pop()] = len(finished)
            else:
                stack.append(unseen)
    onward = {s: [t for t in targets[s] if finished[t] < finished[s]] for s in finished}
    ranks = dict.fromkeys(boxes, 0)
    for source in reversed(finished):
        for target in onward[source]:
            ranks[target] = max(ranks[target], ranks[source] + 1)
    for source in boxes:  # a box that nothing enters moves up to its first target
        if ranks[source] == 0 and onward[source]:
            ranks[source] = min(ranks[target] for target in onward[source]) - 1
    return ranks


def _populations(names: Sequence[str], flows: Sequence[Sequence[str]]) -> dict[str, int]:
    """For each box, the number of the set of boxes that flows connect it to."""
    first = {name: position for position, name in enumerate(names)}
    for source, target in flows:
        kept, dropped = sorted((first[source], first[target]))
        if kept != dropped:
            first = {name: kept if old == dropped else old for name, old in first.items()}
    numbers = {old: new for new, old in enumerate(sorted(set(first.values())))}
    return {name: numbers[old] for name, old in first.items()}


def _size_box(vertex: Vertex, box: Box, own: Sequence[Arrow], with_meaning: bool) -> None:
    vertex.label = words(box.name, NAME_SIZE, 20, 3)
    vertex.meaning = words(box.meaning if with_meaning else "", SMALL_SIZE, 14, 3)
    bold_width = 1.15 * vertex.label.width
    vertex.box_width = max(LEAST_BOX_WIDTH, bold_width + 14, vertex.meaning.width + 10)
    vertex.box_height = max(LEAST_BOX_HEIGHT, vertex.label.height + vertex.meaning.height + 10)
    heights = []
    for is_exit in (False, True):
        side = [arrow for arrow in own if (arrow.target is None) == is_exit]
        labels = [words(arrow.label, SMALL_SIZE, 16, 3) for arrow in side]
        widths = [max(STUB_WIDTH, label.width + 6) for label in labels]
        for position, (arrow, label) in enumerate(zip(side, labels, strict=True)):
            offset = sum(widths[:position]) + (widths[position] - sum(widths)) / 2
            vertex.stubs.append(Stub(arrow, label, offset))
            vertex.box_width = max(vertex.box_width, 2 * abs(offset) + STUB_WIDTH + 4)
        vertex.width = max(vertex.width, vertex.box_width, sum(widths))
        heights.append(max((STUB_LENGTH + 2 + label.height for label in labels), default=0))
    vertex.above, vertex.below = (vertex.box_height / 2 + height for height in heights)


def _track(
    arrow: Arrow, boxes: Mapping[str, Vertex], shared: dict[tuple[object, ...], Vertex]
) -> Track:
    """After its label, an arrow joins those of its kind that go to the same box: a chain whose
    every stage can die then needs one line, not one for each."""
    source, target = (boxes[name] for name in _ends(arrow))
    backward = target.column <= source.column
    if backward:
        columns = range(source.column, target.column - 1, -1)
    else:
        columns = range(source.column + 1, target.column)
    band = source.band if source.band == target.band else max(source.band, target.band) - 0.5
    label = words(arrow.label, SMALL_SIZE, 22, 4)
    first = Vertex(columns[0], band, label=label, width=label.width, above=label.height)
    vertices = [source, first]
    for column in columns[1:]:
        key = (target, arrow.kind, band, column, backward)
        if key in shared:
            return Track(arrow, [*vertices, shared[key]], backward)
        shared[key] = Vertex(column, band)
        vertices.append(shared[key])
    return Track(arrow, [*vertices, target], backward)
