"""Makes a looped network of a drawing: joined and levelled, with all its loops and sources."""

from __future__ import annotations

from dataclasses import replace

from ..ground.terrain import Terrain
from ..loops.scheme import LoopedNetwork
from ..monitor import Monitor
from ..network.ordering import Ends, natural, reversed_link, walk
from ..network.scheme import Network
from .drawing import Drawing, DrawnPipe, Repair
from .prepare import check_ground, fill_elevations, joined, leave_out_strays
from .prepare_forest import as_forest, is_forest
from .settings import RepairSettings


def prepare_loops(
    drawing: Drawing, head: float | None, terrain: Terrain | None, settings: RepairSettings, monitor: Monitor
) -> tuple[LoopedNetwork | list[Network], list[Repair]]:
    """Trees with no load case come back as a plain `Network` for each source. `head` is that of the first source."""
    drawing, drawn = joined(drawing, settings)
    heads = {**drawing.more_sources, drawing.source: head}
    reached = _reached(drawing, drawing.pipes, list(heads))
    pipes = [pipe for pipe in drawing.pipes if _ends(pipe)[0] in reached]
    cases = any(pipe.link.outage for pipe in pipes) or any(drawing.nodes[node].fire_flow for node in reached)
    if not cases and is_forest(drawing, heads):
        return as_forest(drawing, drawn, heads, terrain, settings, monitor)
    leave_out_strays(drawing, reached)
    fill_elevations(drawing, sorted(reached), terrain)
    # In an order that does not depend on the input's, so that a result is designed again the same way.
    order = sorted(reached, key=lambda node: (node not in heads, natural(drawing.nodes[node].id)))
    place = {node: number for number, node in enumerate(order)}
    turned = (_turned(pipe, place, drawing, pipes, list(heads)) for pipe in _one_device_each(pipes))
    laid = sorted(turned, key=lambda pipe: natural(pipe.link.id))
    links = tuple(replace(pipe.link, start=place[_ends(pipe)[0]]) for pipe in laid)
    if terrain is not None:
        check_ground(links, terrain, monitor)
    levels = {node: drawing.nodes[node].elevation if level is None else level for node, level in heads.items()}
    sources = {place[node]: levels[node] for node in order[: len(heads)]}
    nodes, ends = tuple(drawing.nodes[node] for node in order), tuple(place[_ends(pipe)[1]] for pipe in laid)
    return LoopedNetwork(nodes, links, ends, sources), list(dict.fromkeys(drawing.repairs))


def _ends(pipe: DrawnPipe) -> Ends:
    return pipe.ends or (-1, -1)


def _reached(drawing: Drawing, pipes: list[DrawnPipe], sources: list[int]) -> set[int]:
    ends = [*map(_ends, pipes), *((sources[0], other) for other in sources[1:])]
    return {sources[0], *(node for node, _, _ in walk(drawing.nodes, ends, sources[0]))}


def _one_device_each(pipes: list[DrawnPipe]) -> list[DrawnPipe]:
    """A feature's pump or valve goes to the first piece of it, as it was drawn."""
    first = {pipe.name: pipe for pipe in reversed(pipes)}
    return [
        pipe if first[pipe.name] is pipe else replace(pipe, link=replace(pipe.link, pump_kw=0.0, drop=0.0))
        for pipe in pipes
    ]


def _turned(
    pipe: DrawnPipe, place: dict[int, int], drawing: Drawing, pipes: list[DrawnPipe], sources: list[int]
) -> DrawnPipe:
    """A pump or valve acts as it is drawn, unless water can only come from its far end. Others go by their ends."""
    start, end = _ends(pipe)
    if pipe.link.pump_kw or pipe.link.drop:
        turn = start not in _reached(drawing, [other for other in pipes if other.link.id != pipe.link.id], sources)
    else:
        turn = place[start] > place[end]
    return replace(pipe, link=reversed_link(pipe.link), ends=(end, start)) if turn else pipe
