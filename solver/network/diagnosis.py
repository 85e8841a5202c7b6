"""Says where and why a scheme has no design, and what would help."""

from __future__ import annotations

import math

from ..messages import InfeasibleError, InputError, Message, StandpostError, listed
from ..monitor import Monitor
from .evaluation import HEAD_TOLERANCE, Evaluation, evaluate
from .hydraulics import loss_per_metre, speed
from .rules.boreholes import daily_yield
from .rules.choices import Choices
from .rules.tanks import table_cost
from .tree.dynamic_programming import DynamicProgram
from .tree.tank import TooManyBranchesError

_MOST_NAMED = 5
# No pipe bears this head, even one with no rating given. Losing more means a slip, such as a diameter in inches.
_UNBEARABLE = 10_000.0


def check_scheme(choices: Choices) -> None:
    """Faults that need no solving to find."""
    settings, network = choices.settings, choices.network
    if settings.tanks and settings.min_tank_height > settings.max_tank_height:
        raise InputError("The minimum tank height is above the maximum. Change min_tank_height or max_tank_height.")
    if settings.max_loss is not None and settings.min_loss > settings.max_loss:
        raise InputError("The minimum head loss is above the maximum. Change min_loss or max_loss.")
    demand = network.demand_below[0] - network.nodes[0].demand
    if demand <= 0:
        raise InputError("No node has any demand. Fill in the field demand_lps, or the population.")
    if settings.source_yield is not None and demand > settings.source_yield * (1 + 1e-9):
        raise InfeasibleError(
            "The source yields {supply:.4g} l/s, but the demand is {demand:.4g} l/s: {short:.0f} m³ a day too little. "
            "Serve fewer villages, lower the litres per head, or find another source.",
            supply=settings.source_yield,
            demand=demand,
            short=(demand - settings.source_yield) * 86.4,
        ).at(nodes=[network.nodes[0].id])
    source = network.nodes[0]
    if demand > (supply := daily_yield(source, network.source_head, settings)) * (1 + 1e-9):
        raise InfeasibleError(
            "Source {source} gives {supply:.4g} l/s as a daily mean, but its villages need {demand:.4g} l/s: "
            "{short:.0f} m³ a day too little. Serve fewer villages from it, or lower the litres a head. A borehole "
            "gives its yield only in the {hours:g} hours that it is pumped.",
            source=source.id,
            supply=supply,
            demand=demand,
            short=(demand - supply) * 86.4,
            hours=settings.supply_hours,
        ).at(nodes=[source.id])
    _check_existing(choices)


def _check_existing(choices: Choices) -> None:
    """Water arrives at or above the ground, so a pipe must bear at least the head that it loses."""
    narrow = []
    for node, link in enumerate(choices.network.links, 1):
        if link.existing and not link.parallel_allowed:
            bears = min(link.existing.rating, _UNBEARABLE) if choices.scheme.rated else _UNBEARABLE
            loss = min((choices.pipes(node, mode).losses[0] for mode in choices.modes[node]), default=0.0)
            if loss > bears + HEAD_TOLERANCE:
                narrow.append((float(loss), link.id))
    if narrow:
        loss, name = max(narrow)
        raise InfeasibleError(
            "Existing pipe {links} is too narrow for its flow: {link} would lose {loss:,.0f} m of head, more than "
            "it can bear. Set parallel to 1, replace the pipe, or check its diam_mm.",
            links=listed(name for _, name in narrow),
            link=name,
            loss=loss,
        ).at(links=[name for _, name in narrow])


def why_infeasible(choices: Choices, monitor: Monitor) -> StandpostError:
    for cause in (_tank_rules, _unsizable_links, _short_heads, _oversized_tanks):
        if error := cause(choices):
            return error
    settings = choices.settings
    unrated = _unrated_design(choices, monitor)
    if unrated and settings.ties_branches:
        return _beyond_limits(choices, unrated)
    if unrated:
        return _overpressed(choices, unrated)
    return InfeasibleError(
        "No design meets the limits on pressure, pipes and tanks together. Allow pumps, larger or higher tanks, or "
        "tanks at more nodes, or widen the limits on velocity and head loss."
    )


def _unrated_design(choices: Choices, monitor: Monitor) -> Evaluation | None:
    """The cheapest design without ratings or limits on the whole scheme."""
    try:
        best = DynamicProgram(choices).solve(monitor)
    except TooManyBranchesError:
        return None
    return evaluate(choices.scheme, best[1], choices) if best else None


def _beyond_limits(choices: Choices, free: Evaluation) -> StandpostError:
    limits = {name: getattr(choices.settings, name) for name in ("max_tanks", "max_stations", "budget")}
    return InfeasibleError(
        "No design keeps within {limits}. Without that, the cheapest has {tanks} tanks and {stations} pumping "
        "stations, and needs a capital of about {capital:,.0f}. Raise or clear the limit.",
        limits=", ".join(f"{name} = {limit:.10g}" for name, limit in limits.items() if limit is not None),
        tanks=len(free.tanks),
        stations=len(free.pumps),
        capital=free.total_cost - free.energy_cost,
    )


def _tank_rules(choices: Choices) -> StandpostError | None:
    nodes = choices.network.nodes
    stuck = [
        nodes[node].id
        for node, link in enumerate(choices.network.links, 1)
        if not choices.modes[node] and choices.modes[link.start]
    ]
    if not stuck:
        return None
    return InfeasibleError(
        "No tank can serve node {nodes}: it may not have its own, and either none may stand upstream or one is forced "
        "downstream. Change the field tank_rule, or allow tanks at nodes with no demand.",
        nodes=listed(stuck),
    ).at(nodes=stuck)


def _unsizable_links(choices: Choices) -> StandpostError | None:
    network = choices.network
    # The networks in which each node can still be reached, given the sizes that fit upstream.
    reached: list[set[bool]] = [{True}]
    stuck = []
    for node, link in enumerate(network.links, 1):
        above = reached[link.start]
        offered = above | ({False} if True in above and choices.may_have_tank(link.start) else set())
        modes = offered.intersection(choices.modes[node])
        sized = {mode for mode in modes if len(choices.pipes(node, mode).sizes)}
        if not sized:
            stuck.append((node, max(modes or choices.modes[node])))
        reached.append(sized or set(choices.modes[node]))
    if not stuck:
        return None
    return InfeasibleError(
        "No pipe size fits link {links}. {reasons}",
        links=listed(network.feeder(node).id for node, _ in stuck),
        reasons=[_why_no_size(choices, node, mode) for node, mode in stuck[:_MOST_NAMED]],
    ).at(links=[network.feeder(node).id for node, _ in stuck])


def _why_no_size(choices: Choices, node: int, primary: bool) -> Message:
    link, settings, flow = choices.network.feeder(node), choices.settings, choices.scheme.flow(node, primary)
    losses = loss_per_metre(flow, choices.bores, choices.roughness(link)) * 1000
    slowest = float(speed(flow, choices.bores).min())
    if link.existing:
        fault = Message("it breaks the limits on velocity or head loss with any parallel pipe, and with none")
    elif settings.max_speed and slowest > settings.max_speed:
        fault = Message("the widest size runs at {speed:.3g} m/s: raise max_speed or add a wider size", speed=slowest)
    elif settings.max_loss and losses.min() > settings.max_loss:
        fault = Message("the widest size loses {loss:.3g} m/km: raise max_loss or add a wider size", loss=losses.min())
    elif losses.max() < settings.min_loss:
        fault = Message("the narrowest size loses only {loss:.3g} m/km: lower min_loss", loss=losses.max())
    else:
        fault = Message("every size falls outside min_loss, max_loss or max_speed: widen them")
    return Message("Pipe {link} carries {flow:.4g} l/s, and {fault}.", link=link.id, flow=flow, fault=fault)


def _best_heads(choices: Choices) -> list[dict[bool, float]]:
    """The most head that can reach each node in each network."""
    network, scheme = choices.network, choices.scheme
    best: list[dict[bool, float]] = [{True: network.source_head}]
    for node, link in enumerate(network.links, 1):
        above, ground = best[link.start], network.nodes[link.start].elevation
        starts = dict.fromkeys(above, ground) if choices.must_break(link.start) else dict(above)
        if True in above and choices.may_have_tank(link.start):
            height = min(choices.tank_heights(link.start)[1], above[True] - scheme.min_head(link.start, 0.0))
            starts[False] = max(starts.get(False, -math.inf), ground + height)
        best.append({})
        for mode in set(starts).intersection(choices.modes[node]):
            pump, losses = choices.pump(node, mode), choices.pipes(node, mode).losses
            lift = 0.0 if pump is None else pump.min_head if pump.given else math.inf
            if len(losses):
                best[node][mode] = starts[mode] + lift - link.drop - float(losses.min())
    return best


def _short_heads(choices: Choices) -> StandpostError | None:
    nodes, shorts = choices.network.nodes, []
    for node, heads in enumerate(_best_heads(choices)):
        tank = choices.must_have_tank(node) or (choices.may_have_tank(node) and nodes[node].demand > 0)
        heights = {False: None, True: choices.tank_heights(node)[0] if tank else None}
        short = min((choices.scheme.min_head(node, heights[mode]) - head for mode, head in heads.items()), default=0)
        if node and short > 1e-9:
            shorts.append((short, node))
    if not shorts:
        return None
    # Villages first: the nodes along the pipe to one would all say the same.
    shorts.sort(key=lambda entry: (nodes[entry[1]].demand > 0, entry), reverse=True)
    worst = [
        Message("Node {node} is {short:.3g} m short of head.", node=_named(choices, node), short=short)
        for short, node in shorts[:_MOST_NAMED]
    ]
    if choices.settings.pumps and not any(choices.network.demand_below[node] for _, node in shorts):
        cure = Message("No water flows there, so no pump can lift it. Give a demand there, or remove the branch.")
    elif choices.settings.pumps:
        cure = Message("Allow a pump on a link above it, raise the source's head, or lower the minimum pressure.")
    else:
        cure = Message("Allow pumps, raise the source's head, or lower the minimum pressure.")
    return InfeasibleError(
        "Even with the widest pipes allowed, water does not reach every node with enough pressure ({count} short). "
        "{worst} {cure}",
        count=len(shorts),
        worst=worst,
        cure=cure,
    ).at(nodes=[nodes[node].id for _, node in shorts])


def _named(choices: Choices, node: int) -> str:
    site = choices.network.nodes[node]
    return f"{site.id} ({site.name})" if site.name not in ("", site.id) else site.id


def _oversized_tanks(choices: Choices) -> StandpostError | None:
    for node, site in enumerate(choices.network.nodes):
        if not choices.may_have_tank(node) or True not in choices.modes[node]:
            continue
        children = choices.network.children[node]
        demand = site.demand + sum(choices.network.demand_below[c] for c in children if True not in choices.modes[c])
        rows, volume = choices.tank_rows(node), choices.volume(demand)
        too_large = volume > max(row.max_volume for row in rows)
        if demand and math.isinf(table_cost(rows, volume)) and (too_large or not children):
            return InfeasibleError(
                "Node {node} needs a tank of {volume:.4g} m³, which the table of tank costs does not cover. Add a row, "
                "or change the capacity factor.",
                node=_named(choices, node),
                volume=volume,
            ).at(nodes=[site.id])
    return None


def _overpressed(choices: Choices, unrated: Evaluation) -> StandpostError:
    """Names the link whose pressure most passes the strongest pipe, even with every break tank that is allowed."""
    network = choices.network
    statics, excesses = [network.source_head], []
    for node, link in enumerate(network.links, 1):
        start = network.nodes[link.start]
        resets = choices.may_break(link.start) or choices.may_have_tank(link.start)
        statics.append(max(start.elevation if resets else statics[link.start], choices.scheme.min_head(node)))
        strongest = max((choices.pipes(node, mode).ratings.max(initial=0.0) for mode in choices.modes[node]), default=0)
        pressure = statics[node] - choices.lowest_ground(node)
        excesses.append((pressure - strongest, pressure, float(strongest), link.id))
    excess, pressure, strongest, name = max(excesses)
    if error := _weak_existing(choices, unrated, name if excess > 0 else None):
        return error
    if excess <= 0 and unrated.pumps:
        # The ground alone is bearable, so a pump's head is what passes the ratings.
        node = max(unrated.pumps, key=lambda node: unrated.pumps[node].head)
        return InfeasibleError(
            "No design keeps within the pipes' ratings: the pump on link {link} gives {head:.0f} m. Lower min_pump_kw, "
            "pump_kw or surge_margin, or add a stronger class to the catalogue.",
            link=network.feeder(node).id,
            head=unrated.pumps[node].head,
        ).at(links=[network.feeder(node).id])
    return InfeasibleError(
        "No design keeps within the pipes' ratings. Link {link} comes off worst: it must bear {pressure:.0f} m or "
        "more, and its strongest pipe bears {rating:.0f} m. Add a stronger class to the catalogue, or allow "
        "break-pressure tanks at more places.",
        link=name,
        pressure=pressure,
        rating=strongest,
    ).at(links=[name])


def _weak_existing(choices: Choices, unrated: Evaluation, worst: str | None) -> StandpostError | None:
    """No catalogue helps a pipe that is already laid. `worst` is the link known to be at fault, if one is."""
    weak = [
        (unrated.rated_level(node, choices.scheme) - choices.lowest_ground(node), link.existing.rating, link.id)
        for node, link in enumerate(choices.network.links, 1)
        if link.existing and worst in (None, link.id)
    ]
    pressure, rating, name = max(weak, key=lambda entry: entry[0] - entry[1], default=(0.0, 0.0, ""))
    if pressure <= rating:
        return None
    return InfeasibleError(
        "No design keeps within the pipes' ratings. Existing pipe {link} bears {rating:.0f} m, and the cheapest design "
        "without ratings puts {pressure:.0f} m on it. Set its status to new, or check its rating_m.",
        link=name,
        rating=rating,
        pressure=pressure,
    ).at(links=[name])
