"""The audit of the practical rules that may be broken: each breach is named in the summary, and no other."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from .audit_layers import Layers, number, size_of, text

# In m. Within this of a limit, a rule may count as kept or as broken.
_SLACK = 2e-3
_PLASTIC = re.compile(r"pvc|poly|plasti|[hml]dpe|hppe|(?<![a-z])(pe(?![a-z])|pe-?[ahx]|pp|grp|prf?v)")

# A rule, and by how much it is passed: in m, or 1 where it is simply broken.
Excess = tuple[str, float]


def rule_faults(layers: Layers) -> Iterator[tuple[str, str]]:
    """The place and the rule of each breach that is not named, and of each that is named and is not there."""
    breaches = layers.tables.summary.get("rules_broken", ())
    named = {(breach["rule"], breach["node"], breach["link"]) for breach in breaches}
    found = _Rules(layers).excesses() if layers.settings.practical else {}
    for key in {**dict.fromkeys(sorted(named)), **found}:
        excess = found.get(key, -math.inf)
        if excess < -_SLACK if key in named else not excess <= _SLACK:
            yield key[1] or key[2], f"rules_broken ({key[0]})"


def fixed_surfaces(layers: Layers) -> dict[str, tuple[float, float]]:
    """For the water that reaches each node, and that leaves it: the elevation of the surface that it falls from.

    Only a surface that the user has fixed counts, and only until the ground rises above it.
    """
    found = {layers.source.id: (layers.source.head,) * 2}
    for node in layers.rows["nodes"][1:]:
        surface, ground = found[layers.feeders[node.id][0].from_node][1], layers.stored_ground(node)[:, 1]
        # The field holds the elevations of the ends only to a millimetre.
        ends = [node.elevation, *[layers.nodes[layers.feeders[node.id][0].from_node].elevation] * bool(len(ground))]
        reaching = surface if max(*ends, *ground[1:-1], -math.inf) <= surface + 1e-6 else -math.inf
        tank = node.elevation + number(node.old_height, 0.0) if node.old_tank > 0 else reaching
        found[node.id] = reaching, node.elevation if text(node.break_rule) == "force" else tank
    return found


def margin(layers: Layers, node: Any, surface: float) -> float:
    """For error in the node's elevation, in m. Close under a fixed surface, a junction needs only half of its fall."""
    whole = 0.0 if number(node.surveyed, 1) else layers.settings.margin
    fall = surface - node.elevation
    return whole if node.demand_lps > 0 or fall <= -1e-6 else min(whole, max(fall / 2 - node.min_press, 0.0))


def min_pressure(layers: Layers, node: Any) -> float:
    """In m, without the margin. A tank fills only if the head clears the depth of its water."""
    tank, depth = layers.storage.get(node.id), layers.settings.inlet_head
    if not tank:
        return float(node.min_press)
    if layers.settings.practical:
        return float(max(node.min_press, tank.height_m + depth))
    return float(tank.height_m + max(node.min_press, depth))


def _is_plastic(row: Any) -> bool:
    material = text(row.material).strip().lower()
    return not material or bool(_PLASTIC.search(material))


class _Rules:
    def __init__(self, layers: Layers) -> None:
        self.layers, self.settings = layers, layers.settings
        self.surfaces = fixed_surfaces(layers)
        catalogue = layers.rows["catalogue"]
        self.plastic = sorted(row.diam_mm for row in catalogue if _is_plastic(row))
        self.widest = max((row.diam_mm for row in catalogue), default=0.0)

    def excesses(self) -> dict[tuple[str, str, str], float]:
        """By rule, node and link."""
        found: dict[tuple[str, str, str], float] = {}
        at_links = [*self._runs(), *self._bill()]
        for node in self.layers.rows["nodes"][1:]:
            link = self.layers.feeders[node.id][0].link
            at_links += [(link, excess) for check in (self._pump, self._pipes, self._ridges) for excess in check(node)]
            found.update({(rule, node.id, ""): excess for rule, excess in self._node(node)})
        for link, (rule, excess) in at_links:
            found[rule, "", link] = max(excess, found.get((rule, "", link), -math.inf))
        return found

    def _pump(self, node: Any) -> Iterator[Excess]:
        """A pump draws from a free surface, has storage after it, and gives a head within the range."""
        layers, first = self.layers, self.layers.feeders[node.id][0]
        if not (pump := layers.pumps.get(first.link)):
            return
        secondary, start = first.network != "primary", first.from_node
        if not (start == layers.source.id or start in layers.surfaces or (secondary and start in layers.storage)):
            yield "sump", 1
        if secondary:
            yield "primary_pump", 1
        yield "pump_head", max(self.settings.min_pump_head - pump.head_m, pump.head_m - self.settings.max_pump_head)

    def _pipes(self, node: Any) -> Iterator[Excess]:
        """New pipe is wide enough and never widens. Pumped pipe bears shut-off, and its working pressure with surge."""
        settings, supply = self.settings, self.layers.supply[node.id]
        before = supply.before
        narrowest = settings.distribution_diameter if node.id in self.layers.distribution else settings.min_diameter
        for pipe, ground, heads in self.layers.along(node):
            if pipe.status != "existing" and pipe.diam_mm < narrowest <= self.widest:
                yield "diameter", 1
            if before is not None and before.status == pipe.status == "new" and self._rank(pipe) > self._rank(before):
                yield "widening", 1
            before = pipe
            if supply.pumped and pipe.rating_m > 0:
                wave = settings.plastic_wave_speed if _is_plastic(pipe) else settings.metal_wave_speed
                surge = max(settings.surge_margin, wave * pipe.speed_ms / 9.80665)
                yield "shutoff", supply.static - ground.min() - pipe.rating_m
                yield "surge", (heads - ground).max() + surge - pipe.rating_m

    def _rank(self, pipe: Any) -> float:
        """Metal is named by its bore, so it ranks with the next larger plastic size, if that is near."""
        near = [size for size in self.plastic if pipe.diam_mm < size <= 1.26 * pipe.diam_mm]
        return float(near[0] if near and not _is_plastic(pipe) else pipe.diam_mm)

    def _ridges(self, node: Any) -> Iterator[Excess]:
        """The HGL clears the ground between a link's ends by the pressure for high points, and the margin.

        Water that has only just left a free surface needs no more than half of its fall.
        """
        layers, first, supply = self.layers, self.layers.feeders[node.id][0], self.layers.supply[node.id]
        points, start = layers.stored_ground(node), layers.nodes[first.from_node]
        if len(points) < 3 or first.link in layers.drops:
            return
        (chainage, ground), fixed = points[1:-1].T, self.surfaces[start.id][1]
        wanted = np.full(len(ground), min(self.settings.ridge_pressure, node.min_press))
        wanted += 0.0 if number(start.surveyed, 1) and number(node.surveyed, 1) else self.settings.margin
        below = np.maximum.accumulate(np.append(start.elevation, ground))[1:] <= fixed + 1e-6
        wanted[below] = np.minimum(wanted[below], np.maximum(fixed - ground[below], 0.0) / 2)
        if not supply.pumped and first.head_in >= supply.static - 1e-9:
            wanted = np.minimum(wanted, np.maximum(first.head_in - ground, 0.0) / 2)
        heads = np.interp(chainage, points[[0, -1], 0], [first.head_in, supply.head])
        yield "margin", (ground + wanted - heads).max()

    def _node(self, node: Any) -> Iterator[Excess]:
        layers, tank = self.layers, self.layers.storage.get(node.id)
        yield "margin", min_pressure(layers, node) + node.margin_m - node.pressure
        if node.id in layers.reducing and layers.reducing[node.id].stages == 2:
            yield "two_stage", 1
        if not tank:
            return
        lacks_tower = tank.height_m == 0 and text(node.tank_build) == "tower"
        if not node.old_tank > 0 and (tank.height_m % 1 or lacks_tower):
            yield "tank_height", 1
        if node.demand_lps > 0:
            yield "low_tank", node.min_press - tank.height_m
        if village := layers.nodes.get(text(node.site_for)):
            limit = min(self.settings.hill_distance, number(village.hill_m, math.inf))
            climb = sum(pipe.length_m for pipe in layers.feeders[node.id] if pipe.status != "parallel")
            yield "hill", climb - limit

    def _runs(self) -> Iterator[tuple[str, Excess]]:
        """From one change of size or class to the next is a minimum length, unless something else ends the run."""
        layers, settings = self.layers, self.settings
        # For the run that reaches each node, if a change began it: its length so far, and the elevation there.
        runs: dict[str, tuple[float, float] | None] = {}
        for node in layers.rows["nodes"][1:]:
            first = layers.feeders[node.id][0]
            before = None if self._ends_runs(first) else layers.supply[node.id].before
            run = runs[first.from_node] if before is not None else None
            for pipe, ground, _ in layers.along(node) if first.status == "new" else ():
                here = ground[0] if pipe is not first else layers.nodes[first.from_node].elevation
                if before is not None and size_of(before) != size_of(pipe):
                    if run:
                        steep = abs(here - run[1]) > settings.break_spacing
                        usual = settings.distribution_run if node.id in layers.distribution else settings.min_run
                        needed = min(usual, settings.min_steep_run if steep else math.inf)
                        yield before.link, ("run", needed - run[0])
                    run = (0.0, here)
                run, before = run and (run[0] + pipe.length_m, run[1]), pipe
            runs[node.id] = run

    def _ends_runs(self, pipe: Any) -> bool:
        """Whether there is a branch, a village or a tank at the start of the pipe, or what the user has fixed."""
        layers, node = self.layers, self.layers.nodes[pipe.from_node]
        if node is layers.source or len(layers.leaving[node.id]) > 1 or node.id in layers.storage:
            return True
        forced = "force" in map(text, (node.tank_rule, node.break_rule, pipe.pump_rule))
        is_village = node.demand_lps > 0 or node.role == "village"
        return bool(forced or is_village or node.old_tank > 0 or layers.feeders[node.id][0].status != "new")

    def _bill(self) -> Iterator[tuple[str, Excess]]:
        """Each size and class is ordered in a minimum length, or is all that is ordered."""
        laid = [pipe for pipe in self.layers.rows["pipes"] if pipe.status != "existing"]
        ordered: Counter[Any] = Counter()
        for pipe in laid:
            ordered[size_of(pipe)] += pipe.length_m
        needed = min(self.settings.min_order, sum(ordered.values()))
        return ((pipe.link, ("bill", needed - ordered[size_of(pipe)])) for pipe in laid)
