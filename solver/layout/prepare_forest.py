"""Makes a tree for each source of a drawing. Springs that meet are one source: the box in which they meet."""

from __future__ import annotations

import math
from dataclasses import replace

from ..ground.terrain import Terrain
from ..messages import InputError, listed
from ..monitor import Monitor
from ..network.ordering import grow, natural, walk
from ..network.scheme import Network, Node
from ..network.source import Source
from .drawing import Drawing, Repair
from .prepare import as_tree, joined, leave_out_strays
from .settings import RepairSettings

Heads = dict[int, "float | None"]


def prepare_forest(
    drawing: Drawing, head: float | None, terrain: Terrain | None, settings: RepairSettings, monitor: Monitor
) -> tuple[list[Network], list[Repair]]:
    """`head` is that of the first source, or None for ground level."""
    drawing, drawn = joined(drawing, settings)
    return as_forest(drawing, drawn, {**drawing.more_sources, drawing.source: head}, terrain, settings, monitor)


def source_groups(drawing: Drawing, heads: Heads) -> list[tuple[list[int], list[int]]]:
    """For each connected part of a `joined` drawing that has a source: its sources, and all its nodes."""
    ends, groups, seen = [pipe.ends for pipe in drawing.pipes if pipe.ends], [], set()
    for source in sorted(heads, key=lambda node: natural(drawing.nodes[node].id)):
        if source not in seen:
            nodes = sorted([source, *(node for node, _, _ in walk(drawing.nodes, ends, source))])
            groups.append(([node for node in nodes if node in heads], nodes))
            seen.update(nodes)
    return groups


def box_of(drawing: Drawing, sources: list[int]) -> int | None:
    """The node where all these sources meet before any water is drawn; None if there is no such node."""
    ends = [pipe.ends for pipe in drawing.pipes if pipe.ends]
    steps = walk(drawing.nodes, ends, sources[0])
    # For each node, as seen from the first source: the sources and the villages at or beyond it.
    springs, villages = dict.fromkeys(sources, 1), {node: int(drawing.nodes[node].demand > 0) for node, _, _ in steps}
    for node, parent, _ in reversed(steps):
        springs[parent] = springs.get(parent, 0) + springs.get(node, 0)
        villages[parent] = villages.get(parent, 0) + villages[node]
    between = {node for node, count in springs.items() if count}
    outlets = {parent for node, parent, _ in steps if parent in between and node not in between and villages[node]}
    drawn_from = any(drawing.nodes[node].demand > 0 for node in between.difference(sources))
    return outlets.pop() if len(outlets) == 1 and not drawn_from else None


def is_forest(drawing: Drawing, heads: Heads) -> bool:
    """Whether a drawing with no loop is clearly a tree for each source, or for each box of springs of known yield."""

    def is_spring(node: int) -> bool:
        source = drawing.nodes[node].source
        return node in drawing.springs or (source is not None and source.yield_lps is not None)

    groups = source_groups(drawing, heads)
    reached = {node for _, nodes in groups for node in nodes}
    if sum(pipe.ends is not None and pipe.ends[0] in reached for pipe in drawing.pipes) > len(reached) - len(groups):
        return False
    boxes = [(sources, box_of(drawing, sources)) for sources, _ in groups if len(sources) > 1]
    return all(box is not None and all(is_spring(n) for n in sources if n != box) for sources, box in boxes)


def as_forest(
    drawing: Drawing, drawn: bool, heads: Heads, terrain: Terrain | None, settings: RepairSettings, monitor: Monitor
) -> tuple[list[Network], list[Repair]]:
    """For a drawing that is `joined`. `heads` are those of its sources, by node; None is ground level."""
    if len(heads) == 1:
        tree, repairs = as_tree(drawing, drawn, heads[drawing.source], terrain, settings, monitor)
        return [tree], repairs
    groups = source_groups(drawing, heads)
    used = [group for group in groups if any(drawing.nodes[n].demand > 0 for n in group[1] if n not in heads)]
    if not used:
        raise InputError("No pipe leads from any source to a node with a demand. Check the pipes and demand_lps.")
    leave_out_strays(drawing, {node for _, nodes in groups for node in nodes})
    if idle := [drawing.nodes[node].id for group in groups if group not in used for node in group[0]]:
        monitor.warn("These sources feed no demand, and are left out with their pipes: {names}.", names=listed(idle))
    trees, repairs = [], list(drawing.repairs)
    for sources, nodes in used:
        root = sources[0] if len(sources) == 1 else box_of(drawing, sources)
        if root is None:
            raise _joined_sources([drawing.nodes[node].id for node in sources])
        tree, more = as_tree(_part(drawing, nodes, root), drawn, heads.get(root), terrain, settings, monitor)
        springs = {drawing.nodes[node].id: heads[node] for node in sources if node != root}
        if root not in heads:
            monitor.warn(
                "The pipes from {names} meet at {box}, which is taken to be an open collection box.",
                names=listed(springs),
                box=drawing.nodes[root].id,
            )
        trees.append(_with_mains(tree, springs, monitor) if springs else tree)
        # A spring's pipe was turned to run from the box, and is turned back.
        turned = {link.id for main in trees[-1].source.mains for link in main.links}
        repairs += [repair for repair in more if not (repair.kind == "reversed" and repair.feature in turned)]
    return trees, repairs


def _joined_sources(names: list[str]) -> Exception:
    return InputError(
        "Pipes join these sources, and they do not meet in one box before the first village: {names}. Delete a pipe "
        "between them, so that each has its own tree; or turn on 'Keep the loops' (design --keep-loops).",
        names=listed(names),
    ).at(nodes=names)


def _part(drawing: Drawing, nodes: list[int], source: int) -> Drawing:
    place = {node: number for number, node in enumerate(nodes)}
    pipes = [
        replace(p, ends=(place[p.ends[0]], place[p.ends[1]])) for p in drawing.pipes if p.ends and p.ends[0] in place
    ]
    return Drawing([drawing.nodes[node] for node in nodes], pipes, place[source], to_scale=drawing.to_scale)


def _with_mains(whole: Network, springs: dict[str, float | None], monitor: Monitor) -> Network:
    """Parts a tree that was grown from the box into the box's own tree, and the mains that lead to it."""
    nodes, ends = whole.nodes, [(link.start, node) for node, link in enumerate(whole.links, 1)]
    given = {n: site.source or Source() for n, site in enumerate(nodes) if site.id in springs}
    above = whole.sum_below([float(node in given) for node in range(len(nodes))])
    if any(link.pump_kw or link.drop or link.pump_rule == "force" for n, link in enumerate(whole.links, 1) if above[n]):
        raise InputError(
            "A pipe from {names} to {box} has a pump or a valve, but springs must run freely into their box. Remove "
            "it, or turn on 'Keep the loops' (design --keep-loops).",
            names=listed(springs),
            box=nodes[0].id,
        ).at(nodes=springs)
    demand = whole.demand_below[0]
    yields = whole.sum_below([_known(given[node].yield_lps) if node in given else 0.0 for node in range(len(nodes))])
    if unknown := [nodes[node].id for node, source in given.items() if source.yield_lps is None]:
        monitor.warn("With no yield given, the main from {names} is sized for the whole demand.", names=listed(unknown))
    stated = {node: springs.get(site.id) for node, site in enumerate(nodes)} | {0: whole.source_head}
    heads = {node: nodes[node].elevation if head is None else head for node, head in stated.items()}
    starts = [n for n in range(1, len(nodes)) if n in given or sum(above[c] > 0 for c in whole.children[n]) > 1]
    mains = []
    for start in reversed(starts):
        chain = [start]
        while len(chain) == 1 or (chain[-1] and chain[-1] not in starts):
            chain.append(whole.feeder(chain[-1]).start)
        sites = [replace(nodes[node], min_pressure=0.0, break_rule="", tank_rule="") for node in chain]
        flow = yields[start] if math.isfinite(yields[start]) else demand
        depth = max(heads[chain[-1]] - sites[-1].elevation, 0.0)
        sites[0] = replace(sites[0], source=given.get(start))
        sites[-1] = replace(sites[-1], demand=flow, min_pressure=depth, source=None)
        links = [whole.feeder(node) for node in chain[:-1]]
        mains.append(grow(sites, links, [(n + 1, n) for n in range(len(links))], 0, heads[start]))
    kept = [pipe for pipe, (_, node) in enumerate(ends) if not above[node]]
    box = _as_box(nodes[0], list(given.values()), tuple(mains))
    return grow([box, *nodes[1:]], [whole.links[n] for n in kept], [ends[n] for n in kept], 0, whole.source_head)


def _known(yield_lps: float | None) -> float:
    return math.inf if yield_lps is None else yield_lps


def _as_box(site: Node, springs: list[Source], mains: tuple[Network, ...]) -> Node:
    """It yields what its springs do, and costs what they cost. Its own figures count too, as it may be a spring."""
    own = site.source or Source()
    springs = springs + [own] * bool(own.yield_lps or own.fixed_cost)
    total = sum(_known(spring.yield_lps) for spring in springs)
    weights = [spring.yield_lps or 0.0 if 0 < total < math.inf else 1.0 for spring in springs]
    box = replace(
        own,
        yield_lps=total if math.isfinite(total) else None,
        fixed_cost=sum(spring.fixed_cost for spring in springs),
        unit_cost=sum(weight * spring.unit_cost for weight, spring in zip(weights, springs)) / sum(weights),
        is_candidate=any(spring.is_candidate for spring in springs),
        mains=mains,
        own=own,
    )
    return replace(site, source=box, break_rule="")
