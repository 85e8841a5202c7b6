"""What a supply plan starts from. Arrays have a row for each site or link and a column for each period.

Volumes are m³, and fixed costs money, for the whole period. No limit is infinity, and a price that was not
given (so: not allowed) is NaN.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .settings import SupplySettings

SENDERS = ("source", "plant", "reservoir")
DRAINS = ("wastewater", "outfall")


@dataclass(frozen=True)
class Sites:
    """The sites' data.

    `today` is the position of a zone's present supplier, or -1. `fixed_cost` leaves out `capital_cost`.

    A `natural` site, such as a dam or a river, has only its inflow and stock, and spills what it cannot hold.
    """

    id: np.ndarray
    name: np.ndarray
    kind: np.ndarray
    status: np.ndarray
    single: np.ndarray
    today: np.ndarray
    stock0: np.ndarray
    capacity: np.ndarray
    demand: np.ndarray
    fixed_cost: np.ndarray
    capital_cost: np.ndarray
    unit_cost: np.ndarray
    short_cost: np.ndarray
    priority: np.ndarray
    min_inflow: np.ndarray
    max_inflow: np.ndarray
    loss: np.ndarray
    leak_cost: np.ndarray
    storage: np.ndarray
    min_stock: np.ndarray
    inflow: np.ndarray
    evaporate: np.ndarray
    hold_cost: np.ndarray
    safety: np.ndarray
    sewage: np.ndarray
    salinity: np.ndarray
    hardness: np.ndarray
    desal_cost: np.ndarray
    soft_cost: np.ndarray
    natural: np.ndarray

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True)
class Links:
    """Capacity and unit cost count what is sent. `pipe_cost` is paid in each period from the first use on."""

    start: np.ndarray
    end: np.ndarray
    capacity: np.ndarray
    unit_cost: np.ndarray
    fixed_cost: np.ndarray
    pipe_cost: np.ndarray
    loss: np.ndarray
    leak_cost: np.ndarray

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True)
class Size:
    """Something that may be built at a site. By `role`: its size, a module, or a treatment works.

    `capacity` (m³) and `fixed_cost` have a value for each period.
    """

    site: int
    role: str
    name: str
    capacity: np.ndarray
    fixed_cost: np.ndarray
    unit_cost: float = 0.0
    build_cost: float = 0.0


@dataclass(frozen=True)
class Quality:
    """Salinity or hardness.

    Its concentration in each site's own water, its limits, and the treatment that lowers it.
    """

    name: str
    process: str
    raw: np.ndarray
    cost: np.ndarray
    treated: float
    low: float
    high: float


@dataclass(frozen=True)
class FirstStage:
    """What is built, and so cannot change with the weather. By period, 1 is yes, 0 no and NaN still to choose.

    `open` is for candidate and existing sites, `laid` for new pipelines, and `bought` for sizes paid for by then.
    """

    open: np.ndarray
    laid: np.ndarray
    bought: np.ndarray


@dataclass(frozen=True)
class Discount:
    """By period, the present value of 1 paid through the period (`running`), and of 1 paid at its start (`once`)."""

    running: np.ndarray
    once: np.ndarray


@dataclass(frozen=True, eq=False)
class Problem:
    """What a study is given. Each period holds `repeats` of the period length that users' figures are for.

    Prices that have a value for each period are present values already. A size's two others are not.
    """

    sites: Sites
    links: Links
    periods: tuple[str, ...]
    repeats: np.ndarray
    settings: SupplySettings
    discount: Discount
    sizes: tuple[Size, ...] = ()
    decided: FirstStage | None = None

    @cached_property
    def size(self) -> int:
        """The links × periods that may carry water, which is how large its model is."""
        return int((self.links.capacity > 0).sum())

    @cached_property
    def changes_once(self) -> np.ndarray:
        """The sites that open or close once, for good."""
        return np.isin(self.sites.status, ("candidate", "existing"))

    @cached_property
    def new_pipelines(self) -> np.ndarray:
        """The links that must be laid before they are used."""
        return (self.links.pipe_cost > 0).any(axis=1)

    @cached_property
    def has_minimum(self) -> np.ndarray:
        """The sites that need water whenever they are open. No other site can do harm by being open."""
        sites = self.sites
        return (sites.min_inflow + self.safety_stock + sites.evaporate * self.fed[:, None]).any(axis=1)

    @cached_property
    def into(self) -> list[list[int]]:
        """The links into each site."""
        return _grouped(self.links.end, len(self.sites))

    @cached_property
    def out_of(self) -> list[list[int]]:
        """The links from each site, but for a zone's sewers."""
        return _grouped(np.where(self.is_sewer, -1, self.links.start), len(self.sites))

    @cached_property
    def sewers(self) -> list[list[int]]:
        """The sewers from each site."""
        return _grouped(np.where(self.is_sewer, self.links.start, -1), len(self.sites))

    @cached_property
    def is_sewer(self) -> np.ndarray:
        """Whether each link runs from a zone to a wastewater plant or an outfall."""
        return (self.sites.kind[self.links.start] == "zone") & self.drains[self.links.end]

    @cached_property
    def drains(self) -> np.ndarray:
        """Whether each site is a wastewater plant or an outfall."""
        return np.isin(self.sites.kind, DRAINS)

    @cached_property
    def sends(self) -> np.ndarray:
        """Where throughput is what leaves the site. Elsewhere it is what arrives."""
        return np.isin(self.sites.kind, SENDERS)

    @cached_property
    def fed(self) -> np.ndarray:
        """Whether any link leads to each site."""
        return np.bincount(self.links.end, minlength=len(self.sites)) > 0

    @cached_property
    def discharges(self) -> np.ndarray:
        """Where water leaves the network: outfalls, and wastewater plants with no link onward."""
        return self.drains & (np.bincount(self.links.start, minlength=len(self.sites)) == 0)

    @cached_property
    def stores(self) -> np.ndarray:
        """Whether each site has storage in any period."""
        return (self.sites.storage > 0).any(axis=1)

    @cached_property
    def origins(self) -> np.ndarray:
        """Where water starts: at the sources, or at the plants if there is no source."""
        kind = self.sites.kind
        return kind == ("source" if (kind == "source").any() else "plant")

    @cached_property
    def draws(self) -> np.ndarray:
        """Where water is there for the taking, as at a well. A dam has only its inflow and stock."""
        return self.origins & ~self.sites.natural

    @cached_property
    def single_sourced(self) -> np.ndarray:
        """The links that carry all of a zone's demand or nothing."""
        sites = self.sites
        passes_on = np.array([bool(links) for links in self.out_of])
        plain = ~passes_on & ~self.stores & ~sites.natural & ~(sites.evaporate > 0).any(axis=1)
        return (sites.single & (sites.kind == "zone") & plain)[self.links.end]

    @cached_property
    def switched(self) -> np.ndarray:
        """The links whose use is a yes-or-no choice."""
        return self.sites.single[self.links.end] | (self.links.fixed_cost > 0).any(axis=1)

    @cached_property
    def yields(self) -> np.ndarray:
        """The share of what a link sends that is left after its own loss and that of the site it feeds."""
        return (1 - self.links.loss) * (1 - self.sites.loss[self.links.end])

    @cached_property
    def link_price(self) -> np.ndarray:
        """All that one m³ sent on a link costs: carriage, leakage, and throughput at its ends."""
        sites, links = self.sites, self.links
        at_start = sites.unit_cost * self.sends[:, None]
        at_end = sites.unit_cost * ~self.sends[:, None] + sites.leak_cost * sites.loss
        return (
            links.unit_cost
            + links.leak_cost * links.loss
            + at_start[links.start]
            + at_end[links.end] * (1 - links.loss)
        )

    @cached_property
    def safety_stock(self) -> np.ndarray:
        """The minimum stock of an open site: its own minimum, or its share of the demand that it is linked to."""
        linked = np.zeros_like(self.sites.demand)
        start, end = np.unique(np.stack([self.links.start, self.links.end]), axis=1)
        np.add.at(linked, start, self.sites.demand[end])
        return np.maximum(self.sites.safety * linked, self.sites.min_stock)

    @cached_property
    def final_stock(self) -> np.ndarray:
        """The minimum stock of each site at the very end, whether it is open or not."""
        return np.minimum(self.sites.stock0, self.sites.storage[:, -1]) * self.settings.keep_stock

    @cached_property
    def evaporation(self) -> np.ndarray:
        """As given, but no more than a site that nothing feeds would hold if nothing were drawn."""
        sites = self.sites
        lost, stock = sites.evaporate.copy(), sites.stock0
        for t in range(len(self.periods)):
            held = stock + sites.inflow[:, t]
            lost[:, t] = np.where(self.fed | self.draws, lost[:, t], np.minimum(lost[:, t], held))
            stock = np.minimum(held - lost[:, t], sites.storage[:, t])
        return lost

    @cached_property
    def stages(self) -> list[list[int]]:
        """The sites from upstream to downstream, with those that feed each other in one group."""
        count = len(self.sites)
        start, end = self.links.start[~self.is_sewer], self.links.end[~self.is_sewer]
        graph = coo_matrix((np.ones(len(start)), (start, end)), shape=(count, count))
        groups, group = connected_components(graph, connection="strong")
        order: TopologicalSorter = TopologicalSorter(dict.fromkeys(range(groups), ()))
        for before, after in zip(group[start].tolist(), group[end].tolist()):
            if before != after:
                order.add(after, before)
        members = _grouped(group, groups)
        return [members[index] for index in order.static_order()]

    @cached_property
    def qualities(self) -> tuple[Quality, ...]:
        """Those that some site gives a concentration for."""
        sites, rules = self.sites, self.settings
        salinity = ("salinity", "desalination", sites.salinity, sites.desal_cost, rules.treated_salinity)
        hardness = ("hardness", "softening", sites.hardness, sites.soft_cost, rules.treated_hardness)
        both = (Quality(*salinity, 0.0, rules.max_salinity), Quality(*hardness, rules.min_hardness, rules.max_hardness))
        return tuple(quality for quality in both if not np.isnan(quality.raw).all())

    @cached_property
    def size_groups(self) -> dict[tuple[int, str], list[int]]:
        """The positions in `sizes` for each site and role."""
        groups: dict[tuple[int, str], list[int]] = {}
        for index, size in enumerate(self.sizes):
            groups.setdefault((size.site, size.role), []).append(index)
        return groups

    @cached_property
    def minimum_open(self) -> list[tuple[str, int, int]]:
        """The kind, the period and the number, for each minimum number of open sites."""
        rules, last = self.settings, len(self.periods) - 1
        asked = [
            ("plant", 0, rules.min_plants_first),
            ("plant", last, rules.min_plants_last),
            ("reservoir", 0, rules.min_reservoirs_first),
            ("reservoir", last, rules.min_reservoirs_last),
        ]
        return [rule for rule in asked if rule[2]]

    def link_name(self, link: int) -> str:
        """The link as a user knows it: the ids of its two ends."""
        return f"{self.sites.id[self.links.start[link]]} → {self.sites.id[self.links.end[link]]}"

    def period(self, t: int, stock0: np.ndarray) -> Problem:
        """One period alone, from this stock. Rules on the first and last period are left to the caller."""
        sites = replace(_column(self.sites, t), stock0=stock0)
        rules = replace(self.settings.without_minimum_open(), keep_first=False, keep_stock=False)
        sizes = tuple(
            replace(size, capacity=size.capacity[[t]], fixed_cost=size.fixed_cost[[t]]) for size in self.sizes
        )
        discount = Discount(self.discount.running[[t]], self.discount.once[[t]])
        decided = _column(self.decided, t) if self.decided else None
        links, repeats = _column(self.links, t), self.repeats[[t]]
        return Problem(sites, links, (self.periods[t],), repeats, rules, discount, sizes, decided)

    def with_sites(self, **arrays: np.ndarray) -> Problem:
        """The problem with these of its sites' arrays replaced."""
        return replace(self, sites=replace(self.sites, **arrays))

    def with_gap(self, percent: float) -> Problem:
        """The problem whose search stops this near the bound."""
        return replace(self, settings=replace(self.settings, good_enough=percent))


@dataclass(frozen=True)
class Scenario:
    """One way that inflow and demand may turn out. A study with no scenarios has one, with no name."""

    name: str
    probability: float
    problem: Problem


Rows = TypeVar("Rows", Sites, Links, FirstStage)


def _column(rows: Rows, t: int) -> Rows:
    arrays = {field.name: getattr(rows, field.name) for field in dataclasses.fields(rows)}
    return replace(rows, **{name: array[:, t : t + 1] for name, array in arrays.items() if array.ndim == 2})


def _grouped(keys: np.ndarray, count: int) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in range(count)]
    for position, key in enumerate(keys.tolist()):
        if key >= 0:
            groups[key].append(position)
    return groups


def totals(values: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Adds up the rows of `values` that share a number in `rows`."""
    return np.stack([np.bincount(rows, column, count) for column in values.T], axis=1).astype(float)
