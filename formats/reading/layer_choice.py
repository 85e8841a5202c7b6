"""Which layer to take from a file of several. Light enough to import while QGIS starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ...solver.messages import InputError, listed
from ..fields import DIMENSIONS

# The vertices of GPX tracks and routes, and OpenStreetMap's relations, which repeat its lines.
_DERIVED = {".gpx": ("route_points", "track_points"), ".osm": ("multilinestrings", "other_relations")}
_DERIVED[".pbf"] = _DERIVED[".osm"]


def fitting_layers(path: Path, kind: str, layers: Mapping[str, Callable[[], set[int]]]) -> list[str]:
    """The layers of a file that hold this kind of geometry. Each gives the dimensions of its features when asked."""
    wanted = set(DIMENSIONS.get(kind, (-1, 0, 1, 2)))
    derived = _DERIVED.get(path.suffix.lower(), ())
    if kind == "table" and path.suffix.lower() == ".gpx":
        # Only the vertices of a track have its heights.
        derived = ("routes", "tracks")
    return [name for name, dimensions in layers.items() if name not in derived and dimensions() & wanted]


def which_layer(label: str, path: Path, layers: Sequence[str], fitting: Sequence[str], mark: str) -> InputError:
    """The error that asks for a layer, and suggests one that fits. `mark` stands between a file and its layer."""
    return InputError(
        "{label}: '{file}' has the layers {layers}. Name one, as in {example}",
        label=label,
        file=path,
        layers=listed(layers),
        example=f"{path}{mark}{(fitting or layers)[0]}",
    )
