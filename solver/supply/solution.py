"""A supply plan, its yes-or-no choices, and what it costs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .problem import Problem, totals

# Less than this many m³ is the solver's rounding.
ZERO_VOLUME = 1e-6


@dataclass(frozen=True)
class Choices:
    """By period: sites open, links used, pipelines laid and sizes built. 1 is yes, 0 no and NaN still to choose."""

    open: np.ndarray
    used: np.ndarray
    laid: np.ndarray
    built: np.ndarray

    @classmethod
    def free(cls, problem: Problem) -> Choices:
        """The choices with nothing decided, but for what the problem itself fixes."""
        sites, count = problem.sites, len(problem.periods)
        is_open = np.full((len(sites), count), np.nan)
        is_open[sites.status == "fixed"] = 1
        if problem.settings.keep_first:
            is_open[sites.status == "existing", 0] = 1
        used, laid = np.full((2, len(problem.links), count), np.nan)
        used[~problem.switched] = 1
        laid[~problem.new_pipelines] = 1
        return cls(is_open, used, laid, np.full((len(problem.sizes), count), np.nan)).within(problem)

    def within(self, problem: Problem) -> Choices:
        """These choices, overruled by what the problem has decided to build."""
        decided = problem.decided
        if decided is None:
            return self
        # A site has its size only while it is open. Anything else that is bought is there from then on.
        is_size = np.array([size.role == "size" for size in problem.sizes], dtype=bool)[:, None]
        built = np.where(is_size & (decided.bought == 1), np.nan, decided.bought)
        pairs = (decided.open, self.open), (decided.laid, self.laid), (built, self.built)
        is_open, laid, built = (np.where(np.isnan(given), own, given) for given, own in pairs)
        return Choices(is_open, self.used, laid, built)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The four arrays, in the order of the fields."""
        return self.open, self.used, self.laid, self.built

    @property
    def undecided(self) -> int:
        """How many choices are still to make."""
        return sum(int(np.isnan(array).sum()) for array in self.arrays)


def for_good(problem: Problem, is_open: np.ndarray) -> np.ndarray:
    """Opens what else must be open: a candidate ever after, and an existing site all the time before."""
    status = problem.sites.status[:, None]
    after, before = np.maximum.accumulate(is_open, axis=1), np.maximum.accumulate(is_open[:, ::-1], axis=1)[:, ::-1]
    return np.where(status == "candidate", after, np.where(status == "existing", before, is_open))


@dataclass(frozen=True)
class Solution:
    """Openings, and volumes in m³ by period.

    `flow` is what each link sends. `treated` has, by process, the m³ of it treated at its start and at its end.
    """

    problem: Problem
    open: np.ndarray
    built: np.ndarray
    flow: np.ndarray
    drawn: np.ndarray
    stock: np.ndarray
    spill: np.ndarray
    short: np.ndarray
    treated: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def at_ends(self, values: np.ndarray) -> np.ndarray:
        """Adds up the links' values at the site where each ends."""
        return totals(values, self.problem.links.end, len(self.open))

    def at_starts(self, values: np.ndarray) -> np.ndarray:
        """Adds up the links' values at the site where each starts."""
        return totals(values, self.problem.links.start, len(self.open))

    @cached_property
    def received(self) -> np.ndarray:
        """The m³ that arrive at each site in each period, after the links' losses."""
        return self.at_ends(self.flow * (1 - self.problem.links.loss))

    @cached_property
    def throughput(self) -> np.ndarray:
        """The m³ that count against each site's capacity in each period."""
        return np.where(self.problem.sends[:, None], self.at_starts(self.flow), self.received)

    @cached_property
    def short_share(self) -> np.ndarray:
        """The share of each site's demand in each period that is not met."""
        demand = self.problem.sites.demand
        return self.short / np.where(demand > 0, demand, np.inf)

    @cached_property
    def laid(self) -> np.ndarray:
        """Whether each link has been used by each period, or was laid for another scenario."""
        used, decided = np.maximum.accumulate(self.flow > 0, axis=1), self.problem.decided
        return used | (decided.laid == 1) if decided else used

    @cached_property
    def bought(self) -> np.ndarray:
        """Whether each size has been paid for by each period."""
        used, decided = np.maximum.accumulate(self.built, axis=1), self.problem.decided
        return used | (decided.bought == 1) if decided else used

    @cached_property
    def capacity(self) -> np.ndarray:
        """Of each site, with the modules and the size that it has by then."""
        added, sized = np.zeros_like(self.stock), np.full_like(self.stock, np.inf)
        for size, built in zip(self.problem.sizes, self.built):
            if size.role == "module":
                added[size.site, built] += size.capacity[built]
            elif size.role == "size":
                sized[size.site, built] = size.capacity[built]
        return np.minimum(self.problem.sites.capacity + added, sized)

    @cached_property
    def main_suppliers(self) -> np.ndarray:
        """By site and period, the position of the site that sends it the largest flow, or -1."""
        supplier, links = np.full(self.open.shape, -1), self.problem.links
        link, t = np.nonzero(self.flow)
        order = np.argsort(self.flow[link, t], kind="stable")
        supplier[links.end[link[order]], t[order]] = links.start[link[order]]
        return supplier

    @property
    def lost(self) -> float:
        """The m³ lost on links and at sites in all periods, but for sewage."""
        problem = self.problem
        on_links = (self.flow * problem.links.loss)[~problem.drains[problem.links.end]]
        at_sites = ((self.received + self.drawn) * problem.sites.loss)[~problem.drains]
        return float(on_links.sum() + at_sites.sum())

    @property
    def changes(self) -> tuple[dict[str, str], dict[str, str]]:
        """The candidates that open and the existing sites that close, each with its first such period."""
        sites, periods = self.problem.sites, self.problem.periods
        opened, closed = (
            {
                sites.id[site]: periods[when[site].argmax()]
                for site in np.flatnonzero((sites.status == status) & when.any(axis=1))
            }
            for status, when in (("candidate", self.open), ("existing", ~self.open))
        )
        return opened, closed

    @property
    def choices(self) -> Choices:
        """The yes-or-no choices that this solution makes."""
        free = Choices.free(self.problem)
        used, laid = np.fmax(free.used, self.flow > 0), np.fmax(free.laid, self.laid)
        return Choices(self.open.astype(float), used, laid, self.built.astype(float))

    def treated_at(self, process: str) -> np.ndarray:
        """The m³ desalinated or softened at each site in each period."""
        if process not in self.treated:
            return np.zeros_like(self.stock)
        at_start, at_end = self.treated[process]
        return self.at_starts(at_start) + self.at_ends(at_end)

    @cached_property
    def site_costs(self) -> dict[str, np.ndarray]:
        """For each kind of cost, the money spent at each site in each period."""
        sites, discount = self.problem.sites, self.problem.discount
        costs = {
            "fixed": sites.fixed_cost * self.open,
            "capital": sites.capital_cost * self.open,
            "operation": sites.unit_cost * self.throughput,
            "desalination": np.nan_to_num(sites.desal_cost) * self.treated_at("desalination"),
            "softening": np.nan_to_num(sites.soft_cost) * self.treated_at("softening"),
            "modules": np.zeros_like(self.stock),
            "storage": sites.hold_cost * self.stock,
            "leakage": sites.leak_cost * sites.loss * (self.received + self.drawn),
            "shortage": np.nan_to_num(sites.short_cost) * self.short,
        }
        for size, built, bought in zip(self.problem.sizes, self.built, self.bought):
            standing = size.fixed_cost * built + size.build_cost * discount.once * (bought.cumsum() == 1)
            unit_cost = size.unit_cost * discount.running * built
            if size.role == "module":
                costs["modules"][size.site] += standing
            elif size.role == "size":
                costs["fixed"][size.site] += standing
                costs["operation"][size.site] += unit_cost * self.throughput[size.site]
            else:
                costs[size.role][size.site] += standing + unit_cost * self.treated_at(size.role)[size.site]
        return costs

    @cached_property
    def link_costs(self) -> dict[str, np.ndarray]:
        """For each kind of cost, the money spent on each link in each period."""
        links = self.problem.links
        return {
            "transport": links.unit_cost * self.flow + links.fixed_cost * (self.flow > 0),
            "pipelines": links.pipe_cost * self.laid,
            "leakage": links.leak_cost * links.loss * self.flow,
        }

    @cached_property
    def costs(self) -> dict[str, np.ndarray]:
        """By kind and period."""
        costs: dict[str, np.ndarray] = {}
        for kind, values in (*self.site_costs.items(), *self.link_costs.items()):
            costs[kind] = costs.get(kind, 0) + values.sum(axis=0)
        return costs

    @cached_property
    def cost(self) -> float:
        """The total over all periods, in the user's currency."""
        return float(sum(values.sum() for values in self.costs.values()))

    @property
    def undiscounted_cost(self) -> float:
        """The total as it is paid, whenever that is."""
        discount = self.problem.discount
        once = np.array([size.build_cost for size in self.problem.sizes]) @ (self.bought.cumsum(axis=1) == 1)
        running = np.sum(list(self.costs.values()), axis=0) - once * discount.once
        return float((running / discount.running + once).sum())


def tidied(solution: Solution) -> Solution:
    """Settles what the costs leave open as an engineer would: nothing idle is built, and no water is let go early."""
    solution = _idle_sites_closed(_dams_kept_full(solution))
    must = Choices.free(solution.problem).built == 1
    return replace(solution, built=_built_when_needed(solution) | must)


def _dams_kept_full(solution: Solution) -> Solution:
    sites = solution.problem.sites
    stock, spill = solution.stock.copy(), solution.spill.copy()
    for site in np.flatnonzero(solution.problem.sites.natural & ~(sites.hold_cost > 0).any(axis=1)):
        kept = 0.0
        for t in range(stock.shape[1]):
            spare = kept + spill[site, t]
            kept = min(spare, max(sites.storage[site, t] - stock[site, t], 0.0))
            stock[site, t] += kept
            spill[site, t] = spare - kept
    return replace(solution, stock=stock, spill=spill)


def _idle_sites_closed(solution: Solution) -> Solution:
    problem, sites = solution.problem, solution.problem.sites
    busy = (solution.throughput > 0) | (solution.received > 0) | (Choices.free(problem).open == 1)
    stays = np.isin(sites.kind, [kind for kind, _, _ in problem.minimum_open])
    stays |= (sites.evaporate > 0).any(axis=1) & problem.fed
    stays |= (sites.status == "existing") & ~(sites.fixed_cost + sites.capital_cost > 0).any(axis=1)
    return replace(solution, open=solution.open & for_good(problem, busy | stays[:, None]))


def _built_when_needed(solution: Solution) -> np.ndarray:
    built, spare = solution.built.copy(), solution.capacity - solution.throughput
    for index, size in reversed(list(enumerate(solution.problem.sizes))):
        if size.role == "size":
            built[index] &= solution.open[size.site]
        elif size.role == "module":
            needed = np.maximum.accumulate(built[index] & (spare[size.site] < size.capacity - ZERO_VOLUME))
            spare[size.site] -= size.capacity * (built[index] & ~needed)
            built[index] = needed
        else:
            built[index] &= np.maximum.accumulate(solution.treated_at(size.role)[size.site] > 0)
    return built
