"""Which links of an EPANET model carry water, where it comes from, and which way it runs."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from ...solver.network.hydraulics import BORE_EXPONENT, FLOW_EXPONENT
from .draft import lacking
from .epanet_model import Link, Model, Node


@dataclass(frozen=True)
class Step:
    """A link, and its nodes in the order of the flow."""

    link: Link
    above: Node
    below: Node

    @property
    def forward(self) -> bool:
        """Whether the link is drawn with the flow."""
        return self.link.start == self.above.id


@dataclass(frozen=True)
class Tree:
    """`steps` lead from the sources, each after the one that feeds it. `flows` are the design flows into each node,
    in l/s. They are EPANET's only where the network is `branched`."""

    steps: list[Step]
    flows: dict[str, float]
    branched: bool


def _is_one_way(link: Link) -> bool:
    return link.one_way or (link.kind in ("prv", "psv") and link.state == "active")


def _walk(model: Model, roots: Iterable[str], links: Iterable[Link]) -> list[Step]:
    """Breadth first. A link is passed against its one way only where nothing else leads on."""
    around = defaultdict(list)
    for link in links:
        start, end = model.nodes[link.start], model.nodes[link.end]
        around[start.id].append(Step(link, start, end))
        around[end.id].append(Step(link, end, start))
    steps: list[Step] = []
    waiting: deque[Step] = deque()
    last_resort: deque[Step] = deque()
    seen = set()

    def reach(node: str) -> None:
        seen.add(node)
        for step in around[node]:
            blocked = step.link.state == "closed" or (_is_one_way(step.link) and not step.forward)
            (last_resort if blocked else waiting).append(step)

    for root in roots:
        reach(root)
    while waiting or last_resort:
        step = (waiting or last_resort).popleft()
        if step.below.id not in seen:
            steps.append(step)
            reach(step.below.id)
    return steps


def leave_out_closed(model: Model, monitor: Monitor) -> None:
    """A closed pump, or a link that a control opens, stays where it is the only way to something."""
    usable = [link for link in model.links if link.state != "closed" or link.switched or link.kind == "pump"]
    stores = [node for node in model.nodes.values() if node.kind != "junction"]
    roots = [node.id for node in stores if node.kind == "reservoir"] or [node.id for node in stores[:1]]
    needed = [step.link for step in _walk(model, roots, usable) if step.link.state == "closed"]
    for link in needed:
        link.state = "open" if link.kind in ("pipe", "pump") else "active"
    if needed:
        monitor.warn("These links start closed, and are read as open: {links}.", links=listed(k.id for k in needed))
    shut = sorted(link.id for link in model.links if link.state == "closed")
    if shut:
        monitor.warn("These pipes are closed, and are left out: {pipes}.", pipes=listed(shut))
    model.links = [link for link in model.links if link.state != "closed"]
    if not model.links:
        raise InputError("Every link of '{file}' is closed. Open those that carry water.", file=model.file)


def merge_twins(model: Model, monitor: Monitor) -> None:
    """Links side by side between two nodes are one link of a tree."""
    firsts: dict[frozenset[str], Link] = {}
    merged, dropped = [], []
    for link in sorted(model.links, key=lambda link: not link.kept):
        first = firsts.setdefault(frozenset((link.start, link.end)), link)
        if first is link:
            continue
        if link.kept and link.kind == first.kind == "pipe" and model.formula == "H-W":
            first.diameter *= (1 + _conveyance(link) / _conveyance(first)) ** (FLOW_EXPONENT / BORE_EXPONENT)
            merged.append(f"{first.id} + {link.id}")
        else:
            dropped.append(link.id)
            if first.kind == "pump":
                first.curve, first.power = [], 0.0
    if merged:
        monitor.warn("Kept pipes side by side are read as one that carries as much: {pipes}.", pipes=listed(merged))
    if dropped:
        monitor.warn(
            "These pipes run beside another between the same nodes, and are left out: {pipes}.", pipes=listed(dropped)
        )
    model.links = [link for link in model.links if firsts[frozenset((link.start, link.end))] is link]


def _conveyance(pipe: Link) -> float:
    """In proportion to the flow at a given loss of head."""
    return pipe.roughness * pipe.diameter ** (BORE_EXPONENT / FLOW_EXPONENT) / pipe.length ** (1 / FLOW_EXPONENT)


def choose_sources(model: Model, outlets: Collection[str], chosen: str, only_one: bool, monitor: Monitor) -> None:
    """Marks the node `chosen` as the source, or else all that may be. `outlets` give water too, but are no choice."""
    inlets = [n for n in model.nodes.values() if (n.kind != "junction" or n.demand < 0) and n.id not in outlets]
    if not inlets:
        raise lacking(model.file, "[RESERVOIRS]", "EPANET")
    sources = [node for node in inlets if node.id == chosen] if chosen else _likely_sources(model, inlets)
    if not sources:
        raise InputError(
            "'{file}' has no reservoir, tank or inflow with the id '{name}'. Set source_id to one of: {names}.",
            file=model.file,
            name=chosen,
            names=listed(node.id for node in inlets),
        )
    springs = springs_of_boxes(model, sources)
    joined = _joined_sources(model, [node for node in sources if node.id not in springs])
    if joined and only_one:
        sources = joined
        raise InputError(
            "'{file}' has {count} sources: {names}. Pipes join them, but a tree has one source. Give its id in the "
            "setting source_id (--source-id {first}), or convert the file to a .gpkg and delete a pipe between them.",
            file=model.file,
            count=len(sources),
            names=listed(node.id for node in sources),
            first=sources[0].id,
        ).at(nodes=[node.id for node in sources])
    for node in (*sources, *(model.nodes[name] for name in outlets)):
        node.source = True
    tanks = [node.id for node in sources if node.kind == "tank"]
    if tanks:
        monitor.warn("The source is the tank {nodes}, at its lowest level.", nodes=listed(tanks))
    for node in sources:
        if node.id in springs:
            node.fields["role"] = "spring"
        if node.kind == "junction":
            monitor.warn(
                "The source is the inflow at {node}, at ground level. It yields {flow:.4g} l/s.",
                node=node.id,
                flow=-node.demand,
            )
            if len(sources) == 1:
                model.settings["source_yield"] = -node.demand
            else:
                node.fields["yield_lps"] = -node.demand
            node.level, node.demand = node.elevation, 0.0
    _leave_out_other_inlets(model, [node for node in inlets if not node.source], monitor)


def _joined_sources(model: Model, sources: list[Node]) -> list[Node]:
    """Those from which pipes lead to another."""
    ids = {node.id for node in sources}
    return [node for node in sources if any(step.below.id in ids for step in _walk(model, [node.id], model.links))]


def springs_of_boxes(model: Model, sources: list[Node]) -> set[str]:
    """The ids of these sources that fill a box with others: inflows, and reservoirs that only feed one tank."""
    tanks = {node.id for node in model.nodes.values() if node.kind == "tank"}
    links = [link for link in model.links if link.state != "closed"]
    open_ground = [link for link in links if not {link.start, link.end} & tanks]
    filling = defaultdict(list)
    for source in (node for node in sources if node.kind == "reservoir"):
        reached = {source.id, *(step.below.id for step in _walk(model, [source.id], open_ground))}
        used = [link for link in links if {link.start, link.end} & reached]
        ends = {end for link in used for end in (link.start, link.end)} & tanks
        if len(ends) == 1 and all(k.kind == "pipe" for k in used) and all(model.nodes[n].demand <= 0 for n in reached):
            filling[ends.pop()].append(source.id)
    inflows = _joined_sources(model, [node for node in sources if node.kind == "junction"])
    return {node.id for node in inflows} | {name for names in filling.values() if len(names) > 1 for name in names}


def _likely_sources(model: Model, inlets: list[Node]) -> list[Node]:
    """Reservoirs; else springs that can fill the tanks by gravity and meet the demand; else tanks."""
    joined = {end for link in model.links for end in (link.start, link.end)}
    inlets = [node for node in inlets if node.id in joined] or inlets
    reservoirs, tanks, inflows = ([n for n in inlets if n.kind == kind] for kind in ("reservoir", "tank", "junction"))
    if not reservoirs and inflows:
        enough = sum(node.demand for node in model.nodes.values()) <= 0
        if enough and all(tank.top < inflow.elevation for tank in tanks for inflow in inflows):
            return inflows
    return reservoirs or tanks or inflows


def _leave_out_other_inlets(model: Model, others: list[Node], monitor: Monitor) -> None:
    """A branch that only brought water from another source has nothing to carry."""
    steps = _walk(model, (node.id for node in model.nodes.values() if node.source), model.links)
    # The highest that water gets, where it is not pumped.
    reach = {node.id: node.level for node in model.nodes.values() if node.source}
    for step in steps:
        head = reach[step.above.id] if step.above.kind == "junction" else step.above.level
        reach[step.below.id] = float("inf") if step.link.kind == "pump" and step.forward else head
    around = defaultdict(list)
    for link in model.links:
        around[link.start].append(link.end)
        around[link.end].append(link.start)
    waiting = [node for node in others if node.kind != "tank" or node.level >= reach.get(node.id, node.level)]
    gone = []
    while waiting:
        node = waiting.pop()
        if node.id in model.nodes and not node.source and node.demand <= 0 and len(around[node.id]) <= 1:
            gone.append(model.nodes.pop(node.id).id)
            for other in around[node.id]:
                around[other].remove(node.id)
                waiting += [model.nodes[other]] * (model.nodes[other].kind == "junction")
    model.links = [link for link in model.links if link.start in model.nodes and link.end in model.nodes]
    if not model.links:
        raise InputError("No pipe of '{file}' leads from the source to a demand. Check both.", file=model.file)
    if gone:
        monitor.warn(
            "Water enters only at the source, so these nodes and their pipes are left out: {nodes}.", nodes=listed(gone)
        )
    inflows = [node.id for node in model.nodes.values() if node.demand < 0]
    if inflows:
        monitor.warn(
            "Water enters only at the source, so the inflow at these nodes is left out: {nodes}.", nodes=listed(inflows)
        )


def trace(model: Model, monitor: Monitor) -> Tree:
    """Follows the water from the sources."""
    sources = [node.id for node in model.nodes.values() if node.source]
    steps = _walk(model, sources, model.links)
    flows = {node.id: max(node.demand, 0.0) * model.peak for node in model.nodes.values()}
    for step in reversed(steps):
        flows[step.above.id] += flows[step.below.id]
    against = [step.link.id for step in steps if _is_one_way(step.link) and not step.forward]
    if against:
        monitor.warn(
            "These links point towards the source, so EPANET passes no water through them. They are read as open "
            "pipe: {links}.",
            links=listed(against),
        )
    reached = {*sources, *(step.below.id for step in steps)}
    return Tree(steps, flows, len(steps) == sum(link.start in reached for link in model.links))
