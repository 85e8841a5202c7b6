"""The options on each link and at each node of one scheme, by the rules beside this file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..hydraulics import loss_per_metre, parallel_share, speed
from ..scheme import Link, Scheme, TankRow
from .boreholes import borehole_depth
from .pipes import surge, wave_speed
from .pumps import PumpChoice, pump_choice
from .tanks import height_range, needed_volume, tank_rows

NO_PARALLEL = -1


@dataclass(frozen=True)
class PipeChoices:
    """The allowed ways to lay a whole link, as parallel arrays; empty where no size fits.

    `sizes` index the catalogue. On an existing link they are the parallel pipe, or `NO_PARALLEL`, and `ratings`
    are the lower of the two pipes'. Where `mixable`, the link may be shared out among them.
    """

    sizes: np.ndarray
    losses: np.ndarray
    costs: np.ndarray
    ratings: np.ndarray
    mixable: bool


class Choices:
    """Links are named by the node that they feed."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self.network = scheme.network
        self.settings = scheme.settings
        catalogue = scheme.catalogue
        self.bores = np.array([size.bore for size in catalogue], dtype=float)
        self.ratings = np.array([size.rating for size in catalogue], dtype=float)
        self.prices = np.array([size.cost for size in catalogue], dtype=float) + self.settings.laying_cost
        self._roughness = np.array([size.roughness or 0.0 for size in catalogue], dtype=float)
        self._pumps: dict[tuple, PumpChoice] = {}
        self._allowed: dict[tuple[float, float], tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def modes(self) -> list[tuple[bool, ...]]:
        """For each node, whether it may be reached as primary (True), as secondary (False), or both."""
        nodes, children = self.network.nodes, self.network.children
        if not self.settings.tanks:
            return [(True,)] * len(nodes)
        forced = self.network.sum_below([float(self.must_have_tank(node)) for node in range(len(nodes))])
        modes: list[tuple[bool, ...]] = [(True,)] * len(nodes)
        for node, below in enumerate(children):
            for child in below:
                primary = True in modes[node] and (nodes[child].demand == 0 or self.may_have_tank(child))
                primary = primary and not self.network.distribution[child]
                fed = False in modes[node] or (self.may_have_tank(node) and self.network.demand_below[child] > 0)
                modes[child] = (True,) * primary + (False,) * (fed and not forced[child])
        return modes

    def may_have_tank(self, node: int) -> bool:
        site = self.network.nodes[node]
        if node == 0 or not self.settings.tanks or site.tank_rule == "forbid":
            return False
        if self.network.distribution[node]:
            return False
        wanted = site.demand > 0 or site.tank_rule == "force" or site.old_tank_volume > 0
        wanted = wanted or any(self.network.distribution[child] for child in self.network.children[node])
        return self.network.demand_below[node] > 0 and (wanted or self.settings.junction_tanks)

    def must_have_tank(self, node: int) -> bool:
        """Whether the node must be primary, with a tank that serves some demand."""
        return self.network.nodes[node].tank_rule == "force" and self.may_have_tank(node)

    def may_break(self, node: int) -> bool:
        """Whether a break-pressure tank may stand here. It resets the head of every link out of the node that
        is in the node's own network; the node itself, and its storage tank, draw upstream of it."""
        site = self.network.nodes[node]
        if node == 0 or not self.network.children[node] or site.break_rule == "forbid":
            return False
        may_pay = self.scheme.rated or self.settings.practical
        return site.break_rule == "force" or (self.settings.break_tanks and may_pay)

    def may_have_sump(self, node: int) -> bool:
        """Under the practical rules. A sump resets the head as a break-pressure tank does, so it shares its rule."""
        return node > 0 and bool(self.network.children[node]) and self.network.nodes[node].break_rule != "forbid"

    def must_break(self, node: int) -> bool:
        return self.network.nodes[node].break_rule == "force" and self.may_break(node)

    def volume(self, demand: float) -> float:
        """The storage in m³ that a daily mean demand in l/s needs."""
        return needed_volume(self.settings, demand)

    def tank_rows(self, node: int) -> tuple[TankRow, ...]:
        """The table of tank costs at this node."""
        return tank_rows(self.scheme, self.network.nodes[node])

    def tank_heights(self, node: int) -> tuple[float, float, float]:
        """Under the free rules: the minimum and maximum height of a tank here, and the cost per metre of it."""
        return height_range(self.settings, self.network.nodes[node])

    def lowest_ground(self, node: int, start: float = 0.0, end: float = math.inf) -> float:
        """The ground is no lower than this along the link, or between two distances along it."""
        link, nodes = self.network.feeder(node), self.network.nodes
        first = nodes[link.start].elevation
        rise = nodes[node].elevation - first
        along = min(end, link.length) if rise < 0 else start
        return first + rise * (along / link.length if link.length else float(rise < 0)) - (link.dip or 0.0)

    def roughness(self, link: Link) -> np.ndarray:
        """Of each catalogue size, laid on this link."""
        default = self.settings.base_roughness if link.existing else link.roughness or self.settings.base_roughness
        return np.where(self._roughness > 0, self._roughness, default)

    def pipes(self, node: int, primary: bool) -> PipeChoices:
        """The ways to lay the link that feeds `node`, in one network."""
        return self.pipes_for(self.network.feeder(node), self.scheme.flow(node, primary))

    def pipes_for(self, link: Link, flow: float) -> PipeChoices:
        """The ways to lay a link for a flow in l/s."""
        if link.existing:
            sizes, slopes = self._doubling(link, flow)
            ratings = np.minimum(np.where(sizes < 0, math.inf, self.ratings[sizes]), link.existing.rating)
        else:
            sizes, slopes = self.new_sizes(link, flow)
            ratings = self.ratings[sizes]
        costs = np.where(sizes < 0, 0.0, self.prices[sizes]) * (link.length * link.cost_factor)
        losses = slopes * (link.length * (1 + self.settings.fittings_loss / 100))
        return PipeChoices(sizes, losses, costs, ratings, self.mixable(link))

    def pumped_ratings(self, link: Link, flow: float, sizes: np.ndarray, joukowsky: bool = True) -> np.ndarray:
        """For `sizes` as in `PipeChoices`: the working pressure in m that leaves room for surge."""
        settings, old = self.settings, link.existing
        flows = np.full(len(sizes), flow)
        if old:
            shares = parallel_share(
                flow, self.bores, self.roughness(link), old.bore, old.roughness or settings.base_roughness
            )
            flows *= np.where(sizes < 0, 0.0, shares[sizes])
        bears = self.ratings[sizes] - surge(settings, self._waves[sizes] * joukowsky, speed(flows, self.bores[sizes]))
        if not old:
            return bears
        rise = surge(settings, wave_speed(settings, old) * joukowsky, speed(flow - flows, old.bore))
        return np.minimum(np.where(sizes < 0, math.inf, bears), old.rating - rise)

    @cached_property
    def _waves(self) -> np.ndarray:
        return np.array([wave_speed(self.settings, size) for size in self.scheme.catalogue])

    def mixable(self, link: Link) -> bool:
        return not (link.existing or self.settings.one_size)

    def pump(self, node: int, primary: bool) -> PumpChoice | None:
        """The station that may stand at the start of the link that feeds `node`."""
        link, flow = self.network.feeder(node), self.scheme.flow(node, primary)
        forced = link.pump_kw > 0 or link.pump_rule == "force"
        if flow == 0 or not (forced or (self.settings.pumps and link.pump_rule != "forbid")):
            return None
        start = self.network.nodes[link.start]
        depth = 0.0 if link.start else borehole_depth(start, self.network.source_head)
        source = self.network.source
        key = (flow, primary, link.pump_kw, forced, depth, source.power_lines and start.point)
        if key not in self._pumps:
            hours, line = self.scheme.hours(primary), source.grid_distance(start.point)
            self._pumps[key] = pump_choice(self.settings, flow, hours, link.pump_kw, forced, line, depth)
        return self._pumps[key]

    def within_limits(self, slopes: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        settings = self.settings
        per_km = slopes * 1000
        fits = (per_km >= settings.min_loss) & (per_km <= (settings.max_loss or math.inf))
        return fits & (speeds <= (settings.max_speed or math.inf))

    def new_sizes(self, link: Link, flow: float) -> tuple[np.ndarray, np.ndarray]:
        """The sizes that may carry this flow, and the loss per metre of each."""
        key = (flow, link.roughness or 0.0)
        if key not in self._allowed:
            slopes = loss_per_metre(flow, self.bores, self.roughness(link))
            sizes = np.flatnonzero(self.within_limits(slopes, speed(flow, self.bores)) | (flow == 0))
            self._allowed[key] = sizes, slopes[sizes]
        return self._allowed[key]

    def _doubling(self, link: Link, flow: float) -> tuple[np.ndarray, np.ndarray]:
        old = link.existing or self.scheme.catalogue[0]
        old_roughness = old.roughness or self.settings.base_roughness
        if not link.parallel_allowed or flow == 0:
            return np.array([NO_PARALLEL]), np.array([loss_per_metre(flow, old.bore, old_roughness)])
        new_flows = flow * parallel_share(flow, self.bores, self.roughness(link), old.bore, old_roughness)
        old_flows = flow - np.append(0.0, new_flows)
        slopes = loss_per_metre(old_flows, old.bore, old_roughness)
        speeds = np.maximum(speed(old_flows, old.bore), np.append(0.0, speed(new_flows, self.bores)))
        fits = np.flatnonzero(self.within_limits(slopes, speeds))
        return fits - 1, slopes[fits]
