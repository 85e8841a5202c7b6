"""Works out every balance, capacity, quality limit and cost of a supply plan again, from its layers as written.

It shares no arithmetic with the model or with the solution's own costs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...solver.messages import Message
from ...solver.supply.concentrations import concentrations
from ...solver.supply.problem import Problem, Scenario
from .results import FLOW_FIELDS, TREATED_FIELDS

# Relative, and as loose as the check on the solvers' own answers.
TOLERANCE = 1e-5
_READ = ("sites", "zones", "links")


def audit(
    scenarios: Sequence[Scenario], layers: Mapping[str, pd.DataFrame], total_cost: float, bound: float
) -> list[Message]:
    """The faults, of which there should be none."""
    checks = [
        _Audit(case.problem, {name: layers[name][layers[name]["scenario"].fillna("") == case.name] for name in _READ})
        for case in scenarios
    ]
    # What any scenario uses is built, and paid for, in all.
    laid = np.sum([check.flow for check in checks], axis=0).cumsum(axis=1) > 0
    bought = np.sum([check.built for check in checks], axis=0).cumsum(axis=1) > 0
    worked_out, first = 0.0, checks[0]
    for case, check in zip(scenarios, checks):
        for family in (check.balances, check.capacities, check.minimums, check.choices, check.quality):
            family()
        check.sizes(bought)
        for_good = np.isin(check.sites.status, ("existing", "candidate"))[:, None]
        check.same("scenario", check.open * for_good, first.open * for_good)
        worked_out += check.costs(case.probability, laid, bought)
    first.same("total_cost", np.array([[worked_out]]), np.array([[total_cost]]), ["summary"])
    first.within("bound", np.array([[bound]]), worked_out, ["summary"])
    return [fault for check in checks for fault in check.faults]


class _Audit:
    def __init__(self, problem: Problem, layers: Mapping[str, pd.DataFrame]) -> None:
        self.problem, self.sites, self.links = problem, problem.sites, problem.links
        self.faults: list[Message] = []
        self.link_names = [problem.link_name(link) for link in range(len(self.links))]
        self._places = pd.concat([pd.DataFrame(layers[name]) for name in ("sites", "zones") if len(layers[name])])
        self._ways = layers["links"]
        self._site_cells = self._cells(pd.Index(self.sites.id).get_indexer(self._places["id"]), self._places)
        self._link_cells = self._cells(self._ways["link"].to_numpy(dtype=int) - 1, self._ways)
        self.open, self.stock, self.drawn, self.spill, self.short = map(
            self.of_sites, ("open", "stock", "drawn", "spill", "shortage")
        )
        self.flow = self.of_links("flow")
        self.arrives = self.flow * (1 - self.links.loss)
        self.received, self.sent = self.at(self.links.end, self.arrives), self.at(self.links.start, self.flow)
        self.through = np.where(
            np.isin(self.sites.kind, ("source", "plant", "reservoir"))[:, None], self.sent, self.received
        )
        self.treated = {process: tuple(map(self.of_links, fields)) for process, fields in TREATED_FIELDS.items()}
        self.built = np.zeros((len(problem.sizes), len(problem.periods)))
        for t, text in zip(self._site_cells[1], self._places["built"].fillna("")):
            self.built[[int(word) - 1 for word in text.split()], t] = 1

    def _cells(self, rows: np.ndarray, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return rows, pd.Index(self.problem.periods).get_indexer(frame["period"])

    def of_sites(self, field: str) -> np.ndarray:
        values = np.zeros_like(self.sites.demand)
        values[self._site_cells] = np.nan_to_num(self._places[field].to_numpy(dtype=float, na_value=np.nan))
        return values * self.problem.repeats if field in FLOW_FIELDS else values

    def of_links(self, field: str) -> np.ndarray:
        values = np.zeros_like(self.links.loss)
        values[self._link_cells] = self._ways[field].to_numpy(dtype=float)
        return values * self.problem.repeats if field in FLOW_FIELDS else values

    def at(self, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
        sums = np.zeros_like(self.sites.demand)
        np.add.at(sums, ends, values)
        return sums

    def within(
        self, check: str, value: np.ndarray, maximum: np.ndarray | float, names: Sequence[str] | None = None
    ) -> None:
        over = value > maximum + TOLERANCE * (1 + np.abs(value))
        for row, t in np.argwhere(over)[:3].tolist():
            place, period = (self.sites.id if names is None else names)[row], self.problem.periods[t]
            self.faults.append(
                Message("'{check}' at {place} in period {period}.", check=check, place=place, period=period)
            )

    def same(self, check: str, one: np.ndarray, other: np.ndarray, names: Sequence[str] | None = None) -> None:
        self.within(check, one, other, names)
        self.within(check, other, one, names)

    def balances(self) -> None:
        problem, sites = self.problem, self.sites
        for name in ("stock", "drawn", "spill", "short"):
            self.within(name, -getattr(self, name), 0.0)
        self.within("flow", -self.flow, 0.0, self.link_names)
        sewage = self.at(self.links.start, self.flow * problem.is_sewer[:, None])
        before = np.column_stack([sites.stock0, self.stock[:, :-1]])
        gained = (self.received + self.drawn) * (1 - sites.loss) + sites.inflow + before + self.short
        evaporated = problem.evaporation * np.where(problem.fed[:, None], self.open, 1)
        spent = self.sent - sewage + sites.demand + evaporated + self.spill + self.stock
        self.same("balance", np.where(problem.discharges[:, None], spent, gained), spent)
        self.same("sewage", sewage, sites.sewage * (sites.demand - self.short))
        self.same("throughput", self.of_sites("throughput"), self.through)
        self.within("drawn", self.drawn * ~problem.draws[:, None], 0.0)
        self.within("spill", self.spill * ~sites.natural[:, None], 0.0)
        self.within("shortage", self.short, sites.demand * ~np.isnan(sites.short_cost))

    def capacities(self) -> None:
        sites, modules = self.sites, np.zeros_like(self.stock)
        for size, built in zip(self.problem.sizes, self.built):
            if size.role == "module":
                modules[size.site] += size.capacity * built
        self.within("capacity", self.through, sites.capacity + modules)
        self.within("open", (self.sent + self.received) * (1 - self.open), 0.0)
        self.within("max_inflow", self.received + self.drawn, sites.max_inflow)
        self.within("storage", self.stock, sites.storage)
        self.within("capacity", self.flow, self.links.capacity, self.link_names)

    def minimums(self) -> None:
        sites = self.sites
        self.within("min_inflow", sites.min_inflow * self.open, self.received + self.drawn)
        self.within("min_stock", sites.min_stock * self.open, self.stock)
        if self.problem.settings.keep_stock:
            is_last = np.arange(self.open.shape[1]) == self.open.shape[1] - 1
            self.within("keep_stock", np.minimum(sites.stock0[:, None], sites.storage) * is_last, self.stock)
        for site in np.flatnonzero(sites.safety.any(axis=1)):
            linked = sites.demand[np.unique(self.links.end[self.links.start == site])].sum(axis=0)
            self.within("safety", (sites.safety * self.open)[[site]] * linked, self.stock[[site]], [sites.id[site]])

    def choices(self) -> None:
        sites, status = self.sites, self.sites.status[:, None]
        self.within("single", self.at(self.links.end, self.flow > 0) * sites.single[:, None], 1.0)
        must = (status == "fixed") | (status == "existing") & self.problem.settings.keep_first & (
            np.arange(self.open.shape[1]) == 0
        )
        self.within("status", must * 1.0, self.open)
        change = np.diff(self.open, axis=1, prepend=self.open[:, :1])
        self.within("status", change * (status == "existing") - change * (status == "candidate"), 0.0)
        for kind, t, minimum in self.problem.minimum_open:
            wanted = minimum * (np.arange(self.open.shape[1]) == t)
            self.within("open", wanted[None], self.open[sites.kind == kind].sum(axis=0), [kind])

    def _volume(self, site: int, role: str) -> np.ndarray:
        if role == "size":
            return self.through[site]
        at_start, at_end = self.treated[role]
        return at_start[self.links.start == site].sum(axis=0) + at_end[self.links.end == site].sum(axis=0)

    def sizes(self, bought: np.ndarray) -> None:
        for (site, role), group in self.problem.size_groups.items():
            built, name = self.built[group], [self.sites.id[site]]
            if role == "size":
                self.same(role, built.sum(axis=0)[None], self.open[[site]], name)
            else:
                self.same(role, built, bought[group] * 1.0, name * len(group))
            if role != "module":
                capacity = np.array([self.problem.sizes[index].capacity for index in group])
                self.within(role, np.array([[bought[group].any(axis=1).sum()]]), 1.0, name)
                self.within(role, self._volume(site, role)[None], np.where(built, capacity, 0).sum(axis=0), name)

    def quality(self) -> None:
        problem, links = self.problem, self.links
        served = self.sites.demand - self.short > TOLERANCE * (1 + self.sites.demand)
        for quality in problem.qualities:
            at_start, at_end = self.treated[quality.process]
            cannot = np.isnan(quality.cost)
            self.within(quality.process, at_start * (1 - links.loss) + at_end, self.arrives, self.link_names)
            self.within(
                quality.process, at_start * cannot[links.start] + at_end * cannot[links.end], 0.0, self.link_names
            )
            maximum, minimum = (
                concentrations(problem, quality, unknown, self.flow, (at_start, at_end), self.drawn, self.stock)
                for unknown in (quality.high, quality.low)
            )
            self.within(quality.name, np.where(served, maximum, 0.0), quality.high)
            self.within(quality.name, np.where(served, quality.low, 0.0), np.where(served, minimum, 0.0))

    def costs(self, probability: float, laid: np.ndarray, bought: np.ndarray) -> float:
        """Checks the cost fields, and gives this scenario's part of the expected cost."""
        sites, links, discount = self.sites, self.links, self.problem.discount
        at_sites = (sites.fixed_cost + sites.capital_cost) * self.open + sites.unit_cost * self.through
        at_sites += sites.hold_cost * self.stock + np.nan_to_num(sites.short_cost) * self.short
        at_sites += sites.leak_cost * sites.loss * (self.received + self.drawn)
        for price, (at_start, at_end) in zip((sites.desal_cost, sites.soft_cost), self.treated.values()):
            at_sites += np.nan_to_num(price) * (self.at(links.start, at_start) + self.at(links.end, at_end))
        for size, built, paid in zip(self.problem.sizes, self.built, bought):
            volume = 0.0 if size.role == "module" else self._volume(size.site, size.role)
            at_sites[size.site] += built * (size.fixed_cost + size.unit_cost * discount.running * volume)
            at_sites[size.site, paid.argmax()] += size.build_cost * discount.once[paid.argmax()] * paid.any()
        on_links = links.unit_cost * self.flow + links.leak_cost * (self.flow - self.arrives)
        on_links += links.fixed_cost * (self.flow > 0) + links.pipe_cost * laid
        self.same("cost", self.of_sites("cost"), probability * at_sites)
        self.same("cost", self.of_links("cost"), probability * on_links, self.link_names)
        return probability * float(at_sites.sum() + on_links.sum())
