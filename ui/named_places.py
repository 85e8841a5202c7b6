"""Finds on the map the nodes and links that a warning names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ..solver.messages import Message

Place = tuple[float, float]
_NODES = ("node", "nodes", "village", "villages", "names", "places")
_LINKS = ("link", "links")
# A name may itself hold this many commas.
_COMMAS = 2


class NamedPlaces:
    """`layers` are a design's frames by name. Places are in their CRS."""

    def __init__(self, layers: Mapping[str, Any]) -> None:
        nodes, pipes = layers["nodes"], layers["pipes"]
        self._nodes: dict[str, list[Any]] = defaultdict(list)
        self._links: dict[str, list[Any]] = defaultdict(list)
        for node, name, shape in zip(nodes["id"], nodes["name"], nodes.geometry):
            for label in {node, name} if isinstance(name, str) and name else {node}:
                self._nodes[label].append(shape)
        for link, shape in zip(pipes["link"], pipes.geometry):
            self._links.setdefault(link, [shape])

    def of(self, message: Message) -> tuple[Place, ...]:
        """In the order in which the message names them."""
        shapes = (shape for shape in self._shapes(message) if shape is not None and not shape.is_empty)
        points = (it if it.geom_type == "Point" else it.interpolate(0.5, normalized=True) for it in shapes)
        return tuple(dict.fromkeys((point.x, point.y) for point in points))

    def _shapes(self, message: Message) -> Iterator[Any]:
        for key, value in message.values.items():
            if key in (*_NODES, *_LINKS):
                # Nodes and links may share ids, so the sentence must tell which it means.
                piped = key in _LINKS or re.search(rf"(?i)\b(link|pipe)s?:? \{{{key}\}}|^Pipes ", message.template)
                known = self._links if piped else self._nodes
                yield from (shape for name in _names(str(value)) for shape in known.get(name, ()))
            else:
                for part in value if isinstance(value, list) else [value]:
                    yield from self._shapes(part) if isinstance(part, Message) else ()


def _names(text: str) -> Iterator[str]:
    """What may be a name in "A, B (12 m), C"."""
    parts = text.split(", ")
    for first in range(len(parts)):
        for count in range(1, _COMMAS + 2):
            name = ", ".join(parts[first : first + count])
            yield from dict.fromkeys([name, re.sub(r" \([^(]*\)$", "", name)])
