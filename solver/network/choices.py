"""What may be built on each link and at each node, and at what cost. The ILP and the tree method both read this."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .hydraulics import kw_per_metre, loss_per_metre, parallel_share, speed
from .scheme import Link, Scheme, TankRow
from .settings import DesignSettings

NO_PARALLEL = -1
# Volumes are sums of demands, so one that sits on the edge of a row may miss it by rounding.
VOLUME_SLACK = 1e-7


def energy_cost_per_kw(settings: DesignSettings, hours: float) -> float:
    """The present worth of running one kW for `hours` a day over the lifetime."""
    growth = (100 + settings.inflation_rate) / (100 + settings.discount_rate)
    return 365 * hours * settings.tariff * sum(growth**year for year in range(int(settings.lifetime)))


def table_cost(rows: tuple[TankRow, ...], volume: float) -> float:
    """The cheapest row that holds `volume`; infinite if none does."""
    best, above, below = math.inf, volume + VOLUME_SLACK, volume - VOLUME_SLACK
    for row in rows:
        if row.min_volume <= above and below <= row.max_volume:
            best = min(best, row.base_cost + row.unit_cost * (volume - row.min_volume))
    return best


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


class PumpChoice(NamedTuple):
    """A pump gives no head, or `least_head` and more. One that is `forced` must run; one `given` has just that head."""

    least_head: float
    capital_per_metre: float
    energy_per_metre: float
    station_cost: float
    forced: bool
    given: bool

    @property
    def cost_per_metre(self) -> float:
        return self.capital_per_metre + self.energy_per_metre

    def cost(self, head: float) -> float:
        return self.station_cost + self.cost_per_metre * head if head > 0 else 0.0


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
        self._energy = {mode: energy_cost_per_kw(self.settings, scheme.hours(mode)) for mode in (True, False)}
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
                fed = False in modes[node] or (self.may_have_tank(node) and self.network.demand_below[child] > 0)
                modes[child] = (True,) * primary + (False,) * (fed and not forced[child])
        return modes

    def may_have_tank(self, node: int) -> bool:
        site = self.network.nodes[node]
        if node == 0 or not self.settings.tanks or site.tank_rule == "forbid":
            return False
        wanted = site.demand > 0 or site.tank_rule == "force" or site.old_tank_volume > 0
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
        return site.break_rule == "force" or (self.settings.break_tanks and self.scheme.rated)

    def must_break(self, node: int) -> bool:
        return self.network.nodes[node].break_rule == "force" and self.may_break(node)

    def volume(self, demand: float) -> float:
        return self.settings.capacity_factor * demand * 86.4

    def tank_rows(self, node: int) -> tuple[TankRow, ...]:
        """The cost table at this node: an existing tank is free, and only what it lacks is built."""
        old = self.network.nodes[node].old_tank_volume
        if not old:
            return self.scheme.tank_costs
        added = (
            TankRow(r.min_volume + old, r.max_volume + old, r.base_cost, r.unit_cost) for r in self.scheme.tank_costs
        )
        return (TankRow(0.0, old, 0.0, 0.0), *added)

    def tank_heights(self, node: int) -> tuple[float, float, float]:
        """The least and greatest height of a tank here, and the cost per metre of it."""
        site, settings = self.network.nodes[node], self.settings
        if site.old_tank_volume:
            return site.old_tank_height, site.old_tank_height, 0.0
        return settings.min_tank_height, settings.max_tank_height, settings.tank_height_cost

    def lowest_ground(self, node: int, start: float = 0.0, end: float = math.inf) -> float:
        """The ground is no lower than this along the link, or between two distances along it."""
        link, nodes = self.network.feeder(node), self.network.nodes
        first = nodes[link.start].elevation
        rise = nodes[node].elevation - first
        along = min(end, link.length) if rise < 0 else start
        return first + rise * (along / link.length if link.length else float(rise < 0)) - (link.dip or 0.0)

    def roughness(self, link: Link) -> np.ndarray:
        """Of each catalogue size, laid on this link."""
        default = self.settings.roughness if link.existing else link.roughness or self.settings.roughness
        return np.where(self._roughness > 0, self._roughness, default)

    def pipes(self, node: int, primary: bool) -> PipeChoices:
        link, flow = self.network.feeder(node), self.scheme.flow(node, primary)
        if link.existing:
            sizes, slopes = self._doubling(link, flow)
            ratings = np.minimum(np.where(sizes < 0, math.inf, self.ratings[sizes]), link.existing.rating)
        else:
            sizes, slopes = self.new_sizes(link, flow)
            ratings = self.ratings[sizes]
        costs = np.where(sizes < 0, 0.0, self.prices[sizes]) * (link.length * link.cost_factor)
        losses = slopes * (link.length * (1 + self.settings.fittings_loss / 100))
        return PipeChoices(sizes, losses, costs, ratings, self.mixable(link))

    def mixable(self, link: Link) -> bool:
        return not (link.existing or self.settings.one_size)

    def pump(self, node: int, primary: bool) -> PumpChoice | None:
        link, settings = self.network.feeder(node), self.settings
        kw = kw_per_metre(self.scheme.flow(node, primary), settings.pump_efficiency)
        given = link.pump_kw > 0
        forced = given or link.pump_rule == "force"
        if kw == 0 or not (forced or (settings.pumps and link.pump_rule != "forbid")):
            return None
        least = (link.pump_kw if given else settings.min_pump_kw) / kw
        # A forced pump with no least size would otherwise be met by a pump of no head.
        least = max(least, 1.0) if forced and not given else least
        return PumpChoice(
            least, kw * settings.pump_cost, kw * self._energy[primary], settings.station_cost, forced, given
        )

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
        old_roughness = old.roughness or self.settings.roughness
        if not link.parallel_allowed or flow == 0:
            return np.array([NO_PARALLEL]), np.array([loss_per_metre(flow, old.bore, old_roughness)])
        new_flows = flow * parallel_share(self.bores, self.roughness(link), old.bore, old_roughness)
        old_flows = flow - np.append(0.0, new_flows)
        slopes = loss_per_metre(old_flows, old.bore, old_roughness)
        speeds = np.maximum(speed(old_flows, old.bore), np.append(0.0, speed(new_flows, self.bores)))
        fits = np.flatnonzero(self.within_limits(slopes, speeds))
        return fits - 1, slopes[fits]
