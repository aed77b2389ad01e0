"""The order within each column: barycentre sweeps and swaps of neighbours, from a few starts."""

import itertools
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence

from jaxepi.report.diagram.graph import LayeredGraph, Link, Vertex

MOST_STARTS, SWEEPS = 24, 3
EFFORT = 1500  # links × starts, which keeps a report quick whatever the model
MOST_LINKS_FOR_SWAPS = 40  # in a gap: counting their crossings takes the square of this


def order_columns(graph: LayeredGraph) -> None:
    """Sort each column in place, with few crossings."""
    links = [link for track in graph.tracks for link in track.links]
    gaps: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        gaps[link.gap].append(link)
    generator = random.Random(0)  # the same model always gets the same picture
    best, fewest = graph.columns, None
    for start in range(max(1, min(MOST_STARTS, EFFORT // (len(links) + 1)))):
        heights = _first_heights(graph, generator if start else None)
        columns = [sorted(column, key=lambda n: (n.band, heights[n])) for column in graph.columns]
        _sweep(columns, links, heights)
        count = _swap_neighbours(columns, gaps)
        if fewest is None or count < fewest:
            best, fewest = columns, count
        if count == 0:
            break
    graph.columns[:] = best


def _first_heights(graph: LayeredGraph, generator: random.Random | None) -> dict[Vertex, float]:
    """Boxes as declared, with returning flows below them and influences above; or at random."""
    heights: dict[Vertex, float] = {}
    for column in graph.columns:
        for position, vertex in enumerate(vertex for vertex in column if vertex.box):
            heights[vertex] = generator.uniform(-1, 1) if generator else position / len(column)
    for track in graph.tracks:
        source, last = track.vertices[0], track.vertices[-1]
        # The longer of two arrows goes round the shorter.
        height = (
            1.0 + len(track.vertices)
            if track.backward
            else heights[source] + len(track.vertices) / 99
        )
        if generator:
            height *= generator.choice((-1, 1))
        elif track.arrow.kind == "influence":
            height = -abs(height)
        if last.box is None:
            height = heights[last]
        for vertex in track.vertices:
            heights.setdefault(vertex, height)
    return heights


def _sweep(
    columns: list[list[Vertex]], links: Sequence[Link], heights: dict[Vertex, float]
) -> None:
    """Move each vertex to the mean height of its neighbours in the column before, or after."""
    neighbours: dict[tuple[Vertex, int], list[Vertex]] = defaultdict(list)
    for start, end, _ in links:
        if start.band == end.band:
            neighbours[start, end.column - start.column].append(end)
            neighbours[end, start.column - end.column].append(start)
    for side in [-1, 1] * SWEEPS + [-1]:
        for column in columns[::-side]:
            for vertex in column:
                if others := neighbours[vertex, side]:
                    heights[vertex] = sum(heights[other] for other in others) / len(others)
            column.sort(key=lambda vertex: (vertex.band, heights[vertex]))
            for position, vertex in enumerate(column):  # later columns must see how ties ended
                heights[vertex] += 1e-6 * position


def _swap_neighbours(columns: list[list[Vertex]], gaps: Mapping[int, Sequence[Link]]) -> int:
    """Keep each swap that removes a crossing, and return the number left."""
    positions = {vertex: place for column in columns for place, vertex in enumerate(column)}
    small = {gap: links for gap, links in gaps.items() if len(links) <= MOST_LINKS_FOR_SWAPS}
    counts = {gap: _crossings(gap, links, positions) for gap, links in small.items()}
    for _, (index, column) in itertools.product(range(SWEEPS), enumerate(columns)):
        beside = [gap for gap in (index - 1, index) if gap in small]
        for place in range(len(column) - 1):
            upper, lower = column[place : place + 2]
            before = sum(counts[gap] for gap in beside)
            if upper.band != lower.band or not before:
                continue
            positions[upper], positions[lower] = place + 1, place
            after = {gap: _crossings(gap, small[gap], positions) for gap in beside}
            if sum(after.values()) < before:
                column[place : place + 2] = lower, upper
                counts |= after
            else:
                positions[upper], positions[lower] = place, place + 1
    return sum(counts.values())


def _crossings(gap: int, links: Sequence[Link], positions: Mapping[Vertex, int]) -> int:
    """Walk round the gap, up its right side and down its left. Two links cross if their ends
    alternate on the way, which holds for U-turns too."""

    def along(vertex: Vertex) -> int:
        return positions[vertex] if vertex.column == gap else -1 - positions[vertex]

    chords = sorted(sorted((along(link.start), along(link.end))) for link in links)
    return sum(a < c < b < d for (a, b), (c, d) in itertools.combinations(chords, 2))
