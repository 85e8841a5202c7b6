"""Makes a network of a drawing: joined, levelled, free of loops and oriented from the source."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from ..ground.terrain import Terrain
from ..messages import InputError, Message, listed
from ..monitor import Monitor
from ..network.ordering import Ends, grow, walk
from ..network.scheme import Link, Network
from .drawing import Drawing, DrawnPipe, Repair
from .loops import Loops
from .settings import RepairSettings
from .snapping import snapped

MIN_LENGTH = 0.01
LONGEST_VOID = 100.0
MOST_LOOPS_NAMED = 10


def joined(drawing: Drawing, settings: RepairSettings) -> tuple[Drawing, bool]:
    """The drawing with the ends and the length of every pipe known, and whether they had to be found from its lines."""
    drawn = any(pipe.ends is None for pipe in drawing.pipes) or _has_loose_node(drawing)
    if drawn:
        drawing = snapped(drawing, settings.snap_distance)
    return replace(drawing, pipes=[_measured(pipe) for pipe in drawing.pipes]), drawn


def as_tree(
    drawing: Drawing,
    drawn: bool,
    head: float | None,
    terrain: Terrain | None,
    settings: RepairSettings,
    monitor: Monitor,
) -> tuple[Network, list[Repair]]:
    """For a drawing that is `joined`. `head` is the source's, or None for ground level."""
    loops = Loops(drawing.nodes, _ends(drawing.pipes), drawing.source)
    leave_out_strays(drawing, set(loops.reached))
    if loops.chords and not settings.open_loops:
        _refuse_loops(drawing.pipes, loops)
    fill_elevations(drawing, loops.reached, terrain)
    head = drawing.nodes[drawing.source].elevation if head is None else head
    if loops.chords:
        loops.open_cheaply([pipe.link for pipe in drawing.pipes], head, monitor)
        drawing.repairs += [_repair("loop opened", drawing.pipes[chord]) for chord in loops.chords]
    opened = set(loops.chords)
    pipes = [pipe for number, pipe in enumerate(drawing.pipes) if number not in opened]
    network = grow(drawing.nodes, _links(drawing, pipes, drawn), _ends(pipes), drawing.source, head)
    if terrain is not None:
        check_ground(network.links, terrain, monitor)
    return network, list(dict.fromkeys(drawing.repairs))


def _ends(pipes: list[DrawnPipe]) -> list[Ends]:
    return [pipe.ends for pipe in pipes if pipe.ends]


def _has_loose_node(drawing: Drawing) -> bool:
    """Whether a node that no pipe names may lie on one, as when it was added to a result."""
    named = {end for ends in _ends(drawing.pipes) for end in ends}
    mapped = all(node.point for node in drawing.nodes) and all(pipe.link.path for pipe in drawing.pipes)
    return drawing.to_scale and mapped and len(named) < len(drawing.nodes)


def _measured(pipe: DrawnPipe) -> DrawnPipe:
    if not math.isnan(pipe.link.length):
        return pipe
    return replace(pipe, link=replace(pipe.link, length=max(round(pipe.link.path.length, 6), MIN_LENGTH)))


def _repair(kind: str, pipe: DrawnPipe) -> Repair:
    path = pipe.link.path
    return Repair(kind, pipe.name, path.interpolate(0.5, normalized=True).coords[0] if path else None)


def leave_out_strays(drawing: Drawing, reached: set[int]) -> None:
    """Records what no source reaches as left out, and refuses it if it has a demand."""
    strays = [node for number, node in enumerate(drawing.nodes) if number not in reached]
    thirsty = [node for node in strays if node.demand > 0]
    if thirsty or len(reached) == 1:
        raise InputError(
            "No pipe leads from the source {source} to: {names}. Draw the missing pipes, correct from_node and "
            "to_node, or raise the snapping distance (snap_distance).",
            source=listed(drawing.nodes[node].id for node in (drawing.source, *drawing.more_sources)),
            names=listed(f"{node.id} ({node.name})" if node.name else node.id for node in thirsty or strays),
        ).at(nodes=[node.id for node in thirsty or strays])
    added = {repair.feature for repair in drawing.repairs if repair.kind == "node added"}
    gone = {node.id for node in strays} & added
    drawing.repairs[:] = [r for r in drawing.repairs if r.kind != "node added" or r.feature not in gone]
    drawing.repairs += [Repair("left out", node.id, node.point) for node in strays if node.id not in added]
    drawing.repairs += [_repair("left out", p) for p in drawing.pipes if p.ends and p.ends[0] not in reached]


def _refuse_loops(pipes: list[DrawnPipe], loops: Loops) -> None:
    names = [dict.fromkeys(pipes[n].name for n in loops.pipes(chord)) for chord in loops.chords[:MOST_LOOPS_NAMED]]
    raise InputError(
        "The network must be branched, but it has loops ({count}). {loops} Delete a pipe of each loop, or turn on "
        "'Open loops' (--open-loops). To design it with its loops, turn on 'Keep the loops' (design --keep-loops).",
        count=len(loops.chords),
        loops=[
            Message("Loop {number}: pipes {names}.", number=number, names=listed(loop, 40))
            for number, loop in enumerate(names, 1)
        ],
    ).at(links=dict.fromkeys(name for loop in names for name in loop))


def fill_elevations(drawing: Drawing, reached: list[int], terrain: Terrain | None) -> None:
    """A surveyed elevation beats the DEM. With no DEM, added nodes take theirs from the pipes' known elevations."""
    nodes = drawing.nodes
    blank = [number for number in reached if math.isnan(nodes[number].elevation)]
    if not blank:
        return
    if terrain is None:
        elevations = _between_known(drawing, blank)
        drawing.repairs += [Repair("level estimated", nodes[number].id, nodes[number].point) for number in blank]
    else:
        elevations = terrain.elevations([nodes[n].point for n in blank], [nodes[n].id for n in blank]).tolist()
    for number, elevation in zip(blank, elevations):
        nodes[number] = replace(nodes[number], elevation=elevation, surveyed=terrain is None)


def _between_known(drawing: Drawing, blank: list[int]) -> list[float]:
    """The mean of the nearest known elevation along each pipe from the node, weighted by nearness."""
    around: list[list[tuple[float, int]]] = [[] for _ in drawing.nodes]
    for pipe, (one, other) in zip(drawing.pipes, _ends(drawing.pipes)):
        around[one].append((pipe.link.length, other))
        around[other].append((pipe.link.length, one))

    def nearest(step: tuple[float, int], seen: set[int]) -> list[tuple[float, float]]:
        waiting = [step]
        while waiting:
            distance, node = heapq.heappop(waiting)
            if not math.isnan(drawing.nodes[node].elevation):
                return [(drawing.nodes[node].elevation, 1 / distance)]
            seen.add(node)
            for length, other in around[node]:
                if other not in seen:
                    heapq.heappush(waiting, (distance + length, other))
        return []

    elevations = []
    for node in blank:
        found = np.array([known for step in around[node] for known in nearest(step, {node})])
        if not len(found):
            raise InputError("No node on the pipes has an elevation. Fill it in, or give a DEM.")
        elevations.append(float(np.average(found[:, 0], weights=found[:, 1])))
    return elevations


def _links(drawing: Drawing, pipes: list[DrawnPipe], drawn: bool) -> list[Link]:
    """A feature's pump or valve goes to the piece of it that the water enters first."""
    links = [pipe.link for pipe in pipes]
    ends = _ends(pipes)
    entered, turned = set(), set()
    for _, parent, number in walk(drawing.nodes, ends, drawing.source):
        pipe, link = pipes[number], links[number]
        if pipe.name in entered and (link.pump_kw or link.drop or link.pump_rule == "force"):
            links[number] = replace(link, pump_kw=0.0, drop=0.0, pump_rule=link.pump_rule.replace("force", ""))
        entered.add(pipe.name)
        if drawn and ends[number][0] != parent and pipe.name not in turned:
            turned.add(pipe.name)
            drawing.repairs.append(_repair("reversed", pipe))
    return links


def check_ground(links: Sequence[Link], terrain: Terrain, monitor: Monitor) -> None:
    """Refuses long voids in the DEM under the links, and warns of short ones."""
    voids = {}
    for link in links:
        if link.dip is None and isinstance(link.path, shapely.LineString):
            monitor.check()
            void = np.isnan(terrain.raw_profile(link.path)[1])
            if void.any():
                voids[link.id] = math.inf if void.all() else void.mean() * link.path.length
    long = [name for name, metres in voids.items() if metres > LONGEST_VOID]
    if long:
        raise InputError(
            "The DEM '{layer}' has no data under pipes: {names}. Use a DEM that covers them, or none.",
            layer=terrain.raster.name,
            names=listed(long),
        ).at(links=long)
    if voids:
        monitor.warn(
            "The ground is taken as straight across small voids in the DEM under: {names}.", names=listed(voids)
        )
