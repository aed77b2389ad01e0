"""The height of each vertex. Those that should line up form a block, after Brandes and Köpf
(2001); blocks are stacked, and then drawn toward their neighbours."""

import graphlib
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

from jaxepi.report.diagram.graph import LayeredGraph, Link, Vertex

CLEARANCE, BAND_CLEARANCE = 12.0, 16.0
RELAXATIONS = 40


def place_vertices(graph: LayeredGraph) -> None:
    """Set every vertex's `y`, with each band below the one before."""
    bands: dict[float, dict[int, list[Vertex]]] = defaultdict(lambda: defaultdict(list))
    for vertex in itertools.chain(*graph.columns):
        bands[vertex.band][vertex.column].append(vertex)
    links = [link for track in graph.tracks for link in track.links]
    level = _level_links(graph)
    top = 0.0
    for band in sorted(bands):
        columns = list(bands[band].values())
        inside = [link for link in links if link.start.band == link.end.band == band]
        aligned = [link for link in level if link.start.band == link.end.band == band]
        _place_band(columns, inside, _blocks(columns, aligned))
        vertices = list(itertools.chain(*columns))
        shift = top - min(vertex.y - vertex.above for vertex in vertices)
        for vertex in vertices:
            vertex.y += shift
        top = max(vertex.y + vertex.below for vertex in vertices) + BAND_CLEARANCE


def _level_links(graph: LayeredGraph) -> list[Link]:
    """The links that are best drawn level, the most deserving first."""
    positions = {vertex: place for column in graph.columns for place, vertex in enumerate(column)}
    between_waypoints = []
    fans: dict[tuple[Vertex, int], list[tuple[bool, Vertex, Link]]] = defaultdict(list)
    for track in graph.tracks:
        is_long = len(track.vertices) > 3 or track.vertices[-1].box is None
        for link in track.links:
            if not (link.start.box or link.end.box):
                between_waypoints.append(link)
            elif not track.backward and link.kind != "influence":
                box, other = (link.start, link.end) if link.start.box else (link.end, link.start)
                fans[box, link.gap].append((is_long, other, link))
    # A box lines up with the middle one of its shortest arrows. If two share the middle, it
    # stays between them.
    middles = []
    for fan in fans.values():
        nearest = [entry for entry in fan if not entry[0]] or fan
        if len(nearest) % 2:
            nearest.sort(key=lambda entry: positions[entry[1]])
            middles.append(nearest[len(nearest) // 2][2])
    between_waypoints.sort(key=lambda link: bool(link.start.label.text))
    return between_waypoints + middles


def _blocks(columns: Sequence[Sequence[Vertex]], level: Sequence[Link]) -> dict[Vertex, Vertex]:
    """The leftmost vertex of each vertex's block. Blocks neither cross nor fork."""
    positions = {vertex: place for column in columns for place, vertex in enumerate(column)}
    taken: dict[int, list[tuple[int, int]]] = defaultdict(list)
    before = {}
    for link in level:
        left, right = sorted((link.start, link.end), key=lambda vertex: vertex.column)
        here, there = positions[left], positions[right]
        if all((here - a) * (there - b) > 0 for a, b in taken[link.gap]):
            taken[link.gap].append((here, there))
            before[right] = left
    blocks: dict[Vertex, Vertex] = {}
    for vertex in sorted(positions, key=lambda vertex: vertex.column):
        blocks[vertex] = blocks[before[vertex]] if vertex in before else vertex
    return blocks


def _place_band(
    columns: Sequence[Sequence[Vertex]], links: Sequence[Link], blocks: Mapping[Vertex, Vertex]
) -> None:
    # For each block, those next above and below it, with the least distance to each.
    over: dict[Vertex, dict[Vertex, float]] = {block: {} for block in blocks.values()}
    under: dict[Vertex, dict[Vertex, float]] = {block: {} for block in over}
    for column in columns:
        for upper, lower in itertools.pairwise(column):
            high, low = blocks[upper], blocks[lower]
            distance = max(upper.below + CLEARANCE + lower.above, over[low].get(high, 0))
            over[low][high] = under[high][low] = distance
    pulls: dict[Vertex, list[Vertex]] = defaultdict(list)
    for link in links:
        start, end = blocks[link.start], blocks[link.end]
        if start is not end:
            pulls[start].append(end)
            pulls[end].append(start)

    downward = list(graphlib.TopologicalSorter(over).static_order())
    y: dict[Vertex, float] = {}
    for block in downward:
        y[block] = max((y[high] + distance for high, distance in over[block].items()), default=0)
    for _ in range(RELAXATIONS):
        for block in downward:
            if pulls[block]:
                y[block] = sum(y[other] for other in pulls[block]) / len(pulls[block])
        # Packing downward and packing upward both keep every distance, and so does their mean.
        down, up = dict(y), dict(y)
        for block in downward:
            down[block] = max([y[block], *(down[high] + d for high, d in over[block].items())])
        for block in reversed(downward):
            up[block] = min([y[block], *(up[low] - d for low, d in under[block].items())])
        y = {block: (down[block] + up[block]) / 2 for block in downward}
    for vertex, block in blocks.items():
        vertex.y = y[block]
