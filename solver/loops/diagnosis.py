"""Why a looped scheme has no design: what can be proved at once, and where the best design found falls short."""

from __future__ import annotations

import numpy as np

from ..messages import InfeasibleError, InputError, Message, StandpostError, listed
from ..network.roughness import check_roughness
from .graph import Graph
from .problem import TOLERANCE, Problem, Trial
from .scheme import FIRE, NORMAL, LoadCase, LoopedScheme


def case_name(scheme: LoopedScheme, case: LoadCase) -> Message:
    """The load case, in words that follow a verb."""
    if case.kind == NORMAL:
        return Message("at the design flow")
    if case.kind == FIRE:
        return Message("during a fire at node {node}", node=scheme.place_id(case))
    return Message("with link {link} out of service", link=scheme.place_id(case))


def check_scheme(scheme: LoopedScheme, graph: Graph) -> None:
    """Raises where no sizes could serve."""
    network = scheme.network
    nodes, links = network.nodes, network.links
    check_roughness(links, scheme.settings)
    if len(network.sources) == len(nodes) or not any(scheme.draws(case).any() for case in scheme.cases):
        raise InputError("No node has a demand, so there is nothing to design. Fill in demand_lps.")
    for link in network.outages:
        if cut := [nodes[node].id for node in graph.cut_off(link).tolist() if node < len(nodes)]:
            raise InfeasibleError(
                "With link {link} out of service, no pipe leads to: {nodes}. Draw a second way to them, or clear the "
                "field outage of that link.",
                link=links[link].id,
                nodes=listed(cut),
            ).at(links=[links[link].id], nodes=cut)
    if len(graph.pumps):
        return
    highest = max(network.sources.values())
    for case in scheme.cases:
        short = np.where(graph.is_source[: len(nodes)], 0.0, scheme.min_heads(case) - highest)
        if high := [nodes[node].id for node in np.argsort(-short, kind="stable").tolist() if short[node] > TOLERANCE]:
            raise InfeasibleError(
                "These nodes need more head {case} than the highest source has, by up to {short:.1f} m: {nodes}. A "
                "looped network gets no new pump or tank. Raise the source's head, give a pump in the field pump_kw, "
                "or lower the minimum pressure.",
                case=case_name(scheme, case),
                short=short.max(),
                nodes=listed(high),
            ).at(nodes=high)


def no_balance(scheme: LoopedScheme) -> StandpostError:
    """For flows that cannot be balanced."""
    pumps = [link.id for link in scheme.network.links if link.pump_kw or link.drop]
    if not pumps:
        return InfeasibleError("The flows in the loops could not be balanced. Check the pipes' lengths and sizes.")
    return InfeasibleError(
        "The flows could not be balanced with the pumps and valves on links {links}. Each acts from from_node to "
        "to_node, and a pump needs water to deliver in every load case. Check their direction and size.",
        links=listed(pumps),
    ).at(links=pumps)


def no_design(problem: Problem, trial: Trial) -> StandpostError:
    """Names the limit that the best design found misses by most."""
    options, points = problem.options, problem.points
    scheme, graph = options.scheme, options.graph
    nodes, links = scheme.network.nodes, scheme.network.links
    for load, state in zip(problem.loads, trial.states):
        backwards = graph.link_of[graph.drop > 0][problem.backflows(load, state.flows) > TOLERANCE / 100]
        if names := [links[link].id for link in backwards.tolist()]:
            return InfeasibleError(
                "No design was found: water would run backwards through the valve on link {links} {case}. A valve "
                "acts from from_node to to_node. Turn the link round, or lower its drop_m.",
                links=listed(names),
                case=case_name(scheme, load.case),
            ).at(links=names)
    shorts = [-problem.spare_heads(load, state) for load, state in zip(problem.loads, trial.states)]
    load, short = max(zip(problem.loads, shorts), key=lambda item: item[1].max())
    used = np.flatnonzero(trial.shares)
    over = options.arc[used[problem.excess_flows(used, trial.states[0].flows[options.arc[used]]) > 0]]
    if short.max() <= 0.01 and (names := [links[link].id for link in np.unique(graph.link_of[over]).tolist()]):
        return InfeasibleError(
            "No design was found that keeps the limits on velocity, head loss and surge in link {links}. Add sizes "
            "to the catalogue, or ease max_speed, max_loss and min_loss.",
            links=listed(names),
        ).at(links=names)
    worst = [point for point in np.argsort(-short, kind="stable").tolist() if short[point] > short.max() / 1000]
    count = len(points.nodes)
    low_nodes = [nodes[points.nodes[point]].id for point in worst if point < count]
    low_links = list(dict.fromkeys(links[points.links[point - count]].id for point in worst if point >= count))
    places = [Message("Nodes: {names}.", names=listed(low_nodes))] * bool(low_nodes)
    places += [Message("High ground on links: {names}.", names=listed(low_links))] * bool(low_links)
    return InfeasibleError(
        "No design was found that holds the minimum pressure {case}. The best is up to {short:.3g} m short. {places} "
        "A looped network gets no new pump or tank. Add wider sizes, let old pipes be doubled (the field parallel), "
        "raise the source's head, or give a pump (pump_kw).",
        case=case_name(scheme, load.case),
        short=short.max(),
        places=places,
    ).at(nodes=low_nodes, links=low_links)
