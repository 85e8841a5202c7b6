"""A drawing of a network that has no map: the longest main runs straight from the source, and branches hang below."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .draft import Point

ROW = 100.0


def schematic(count: int, source: int, ends: Sequence[tuple[int, int]]) -> tuple[list[Point], list[list[Point]]]:
    """A point for each node and a path for each pipe. No two pipes of a tree cross or overlap."""
    roots, children, tree_pipes = _spanning_forest(count, source, ends)
    columns, rows = _grid(roots, children)
    # A bushy tree has far more rows than columns: widen it until it fits a page.
    width = ROW * max(2.0, round(1.2 * max(rows) / max(1, *columns)))
    points = [(column * width, -row * ROW) for column, row in zip(columns, rows)]
    paths = [
        [points[start], points[end]] if pipe in tree_pipes else _bowed(points[start], points[end])
        for pipe, (start, end) in enumerate(ends)
    ]
    return points, paths


def _spanning_forest(
    count: int, source: int, ends: Sequence[tuple[int, int]]
) -> tuple[list[int], list[list[int]], set[int]]:
    """The roots, each node's children with the deepest first, and the pipes that close no loop."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for pipe, (start, end) in enumerate(ends):
        neighbours[start].append((end, pipe))
        neighbours[end].append((start, pipe))
    children: list[list[int]] = [[] for _ in range(count)]
    seen = [False] * count
    depth = [0] * count
    roots, tree_pipes = [], set()
    for root in (source, *range(count)):
        if seen[root]:
            continue
        roots.append(root)
        seen[root] = True
        order = [root]
        for node in order:
            for other, pipe in neighbours[node]:
                if not seen[other]:
                    seen[other] = True
                    children[node].append(other)
                    tree_pipes.add(pipe)
                    order.append(other)
        for node in reversed(order):
            children[node].sort(key=lambda child: -depth[child])
            depth[node] = depth[children[node][0]] + 1 if children[node] else 0
    return roots, children, tree_pipes


def _grid(roots: list[int], children: list[list[int]]) -> tuple[list[int], list[int]]:
    """Each chain takes the first row below all that is drawn in its columns. Far branches go first, so none cross."""
    columns, rows = [0] * len(children), [0] * len(children)
    free_row = np.zeros(len(children), dtype=int)
    waiting = [(root, 0) for root in reversed(roots)]
    while waiting:
        head, first = waiting.pop()
        chain = [head]
        while children[chain[-1]]:
            chain.append(children[chain[-1]][0])
        span = slice(first, first + len(chain))
        row = int(free_row[span].max())
        free_row[span] = row + 1
        for column, node in enumerate(chain, first):
            columns[node], rows[node] = column, row
            waiting.extend((child, column + 1) for child in children[node][1:])
    return columns, rows


def _bowed(start: Point, end: Point) -> list[Point]:
    """A pipe that closes a loop bends, so that it hides no other."""
    return [start, ((start[0] + end[0]) / 2 + 0.3 * ROW, (start[1] + end[1]) / 2 + 0.3 * ROW), end]
