"""The tables and sentences that the report and the workbook of a supply plan both have."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...formats.supply.layers import KINDS
from ...formats.supply.results import outcomes
from ...formats.supply.timeline import Timeline
from ...formats.translation import say, stored_word, tr, translatable
from ...solver.supply.comparisons import Alternative
from ...solver.supply.problem import Problem
from ...solver.supply.solution import Solution
from ...solver.supply.study import Study
from ..pages.html import Column
from ..pages.report_settings import NumberSettings

_COSTS = {
    "fixed": translatable("Keeping sites open"),
    "capital": translatable("Capital of sites, annualised"),
    "operation": translatable("Water and operation"),
    "desalination": translatable("Desalination"),
    "softening": translatable("Softening"),
    "modules": translatable("Added modules"),
    "storage": translatable("Holding stock"),
    "transport": translatable("Transport and pumping"),
    "pipelines": translatable("New pipelines, annualised"),
    "leakage": translatable("Water lost"),
    "shortage": translatable("Penalty for shortage"),
}
_ROLES = {
    "size": translatable("Size"),
    "module": translatable("Module"),
    "desalination": translatable("Desalination works"),
    "softening": translatable("Softening works"),
}


@dataclass(frozen=True)
class Grid:
    """A table, with a line that says how to read it. In one by period, the periods are the last columns."""

    columns: Sequence[Column | str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    total: Sequence[Any] | None = None


def called(problem: Problem, site: int) -> str:
    """The site's name, with its id."""
    sites = problem.sites
    return f"{sites.name[site]} ({sites.id[site]})" if sites.name[site] not in ("", sites.id[site]) else sites.id[site]


@dataclass(frozen=True)
class Tables:
    """Makes each table of a study. Every cost has beside it the time that it is for."""

    study: Study
    timeline: Timeline
    numbers: NumberSettings

    @cached_property
    def spans(self) -> list[str]:
        """The length of each period, in words."""
        return [self.timeline.span_of(slice(t, t + 1)) for t in range(len(self.timeline.names))]

    @property
    def rate(self) -> str:
        """The unit of the volumes that are given by period."""
        return {"day": tr("m³ a day"), "week": tr("m³ a week"), "month": tr("m³ a month"), "year": tr("m³ a year")}.get(
            self.timeline.length, f"m³ a {self.timeline.length}"
        )

    def money(self, title: str) -> Column:
        """A column of costs for the whole plan."""
        return Column(
            title,
            say("{currency} for {span}", currency=self.numbers.currency, span=self.timeline.span).strip(),
            0,
            verbatim=True,
        )

    def horizon(self) -> str:
        """What time the plan covers, and what its totals are."""
        names, plan, settings = self.timeline.names, self.study.plan, self.study.solution.problem.settings
        values = {"number": len(names), "length": self.spans[0], "first": names[0], "last": names[-1]}
        if len(names) == 1:
            said = [tr("One period.")]
        elif len(set(self.spans)) == 1:
            said = [say("{number} periods of {length}, from {first} to {last}.", **values)]
        else:
            said = [say("{number} periods, from {first} to {last}.", **values)]
        said.append(say("Totals are for {span}.", span=self.timeline.span))
        if len(plan.scenarios) > 1:
            said.append(
                say("They are means over {number} scenarios, by their probabilities.", number=len(plan.scenarios))
            )
        if settings.discount:
            said.append(
                say("Costs are present values, at {rate}% a year.", rate=self.numbers.brief(settings.discount_rate))
            )
        return " ".join(said)

    def works(self, solution: Solution | None = None) -> Grid:
        """What is built or closed, in the order of time."""
        solution = solution or self.study.solution
        problem, sites, links = solution.problem, solution.problem.sites, solution.problem.links
        annuity = problem.settings.capital_recovery_factor * self.timeline.years * problem.discount.running
        found: list[tuple[np.ndarray, str, str, np.ndarray, np.ndarray]] = []
        for site in np.flatnonzero(problem.changes_once).tolist():
            about, capital = called(problem, site), sites.capital_cost[site] / annuity
            if sites.status[site] == "candidate":
                found.append(
                    (
                        solution.open[site],
                        say("New {kind}", kind=stored_word(sites.kind[site])),
                        about,
                        solution.capacity[site],
                        capital,
                    )
                )
            else:
                found.append(
                    (
                        ~solution.open[site],
                        say("Close {kind}", kind=stored_word(sites.kind[site])),
                        about,
                        sites.capacity[site],
                        0 * capital,
                    )
                )
        for size, bought in zip(problem.sizes, solution.bought):
            what = (
                size.name
                if size.role in size.name.casefold()
                else tr(_ROLES[size.role]) + f": {size.name}" * bool(size.name)
            )
            found.append(
                (bought, what, called(problem, size.site), size.capacity, np.full(len(bought), size.build_cost))
            )
        for link in np.flatnonzero(problem.new_pipelines).tolist():
            ends = f"{called(problem, links.start[link])} → {called(problem, links.end[link])}"
            found.append(
                (solution.laid[link], tr("New pipeline"), ends, links.capacity[link], links.pipe_cost[link] / annuity)
            )
        rows = []
        for when, what, where, capacity, capital in sorted(found, key=lambda item: item[0].argmax()):
            if when.any():
                t = when.argmax()
                maximum = capacity[t] / problem.repeats[t] if math.isfinite(capacity[t]) else None
                rows.append((problem.periods[t], what, where, maximum, capital[t] or None))
        capital_column = Column("Capital cost", say("{currency} paid once", currency=self.numbers.currency).strip(), 0)
        note = say(
            "Capital is shown as it is paid. The total cost counts sizes and modules whole, and sites and pipelines by "
            "their annuity over {years} years.",
            years=problem.settings.asset_life,
        )
        columns: list[Column | str] = [
            tr("From period"),
            tr("What"),
            tr("Where"),
            Column("Capacity", self.rate, 0),
            capital_column,
        ]
        return Grid(columns, rows, note if any(row[-1] for row in rows) else "")

    def against(self, name: str, other: Alternative) -> str:
        """How another plan compares in cost and shortage."""
        plan, numbers, span = self.study.plan, self.numbers, self.timeline.span
        if other.solutions is plan.solutions:
            return say("{name} gives this same plan.", name=name)
        if other.plan is None:
            return self._without_a_plan(name, other)
        cost, extra = other.plan.cost, other.plan.cost - plan.cost
        said = [say("{name} costs {cost} for {span}.", name=name, cost=numbers.money(cost), span=span)]
        if numbers.money(abs(extra)) == numbers.money(0):
            said.append(tr("This plan costs the same."))
        else:
            share = f" ({numbers.number(100 * abs(extra) / cost, 1)}%)" if cost else ""
            words = tr("This plan costs {cost} less{share}." if extra > 0 else "This plan costs {cost} more{share}.")
            said.append(words.format(cost=numbers.money(abs(extra)), share=share))
        if other.shortage or plan.shortage:
            words = tr("Shortage is {volume} m³ in place of {other} m³.")
            said.append(words.format(volume=numbers.number(plan.shortage), other=numbers.number(other.shortage)))
        if other.gap > 1e-6:
            gap = numbers.number(math.ceil(1e4 * other.gap) / 100, 2)
            said.append(say("The cost compared is within {gap}% of its minimum.", gap=gap))
        return " ".join(said)

    def _without_a_plan(self, name: str, other: Alternative) -> str:
        failing = [case.name for case, found in zip(other.scenarios, other.solutions) if not found and case.name]
        some = 0 < len(failing) < len(other.scenarios)
        values = {"name": name, "scenarios": ", ".join(failing)}
        if math.isnan(other.shortage):
            return say(
                "{name}: no plan was found in {scenarios}, so there is no cost to compare."
                if some
                else "{name}: no plan was found, so there is no cost to compare.",
                **values,
            )
        said = say(
            "{name} cannot meet the demand and the limits in {scenarios}, so it has no cost to compare."
            if some
            else "{name} cannot meet the demand and the limits, so it has no cost to compare.",
            **values,
        )
        short = say(
            "At least {volume} m³ is short in {span}, as a mean over the scenarios."
            if len(other.scenarios) > 1
            else "At least {volume} m³ is short in {span}.",
            volume=self.numbers.number(other.shortage),
            span=self.timeline.span,
        )
        return f"{said} {short}" if other.shortage else said

    def built_for_the_mean(self) -> str:
        """What a plan for the mean alone would build."""
        found = next(filter(None, self.study.mean.solutions if self.study.mean else ()), None)
        if found is None or found is self.study.plan.solutions[0]:
            return ""
        works = [
            say("{what}, {where}, from {period}", what=what, where=where, period=when)
            for when, what, where, *_ in self.works(found).rows
        ]
        return say("For the mean alone, the works would be: {works}.", works="; ".join(works) or tr("none"))

    def scenarios(self) -> Grid:
        """The cost and the shortage in each scenario, and their means."""
        fields = {
            "probability": Column("Probability", "%", 1),
            "total_cost": self.money(tr("Cost")),
            "shortage": Column("Shortage", "m³", 0),
            "worst_pct": Column("Worst zone and period", "% short", 1),
            "end_stock": Column("Stock at the end", "m³", 0),
            "mean_cost": self.money(tr("Cost if built for the mean")),
            "mean_short": Column("Shortage if built for the mean", "m³", 0),
        }
        found = outcomes(self.study)
        values = np.array([[row[field] for field in fields] for row in found], dtype=float)
        means = values[:, 0] @ values
        means[0], means[3], values[:, 0] = 100, np.nan, 100 * values[:, 0]
        rows = [(row["scenario"], *figures) for row, figures in zip(found, values.tolist())]
        note = tr(
            "What is built is the same in all. Each is run as if its inflow and demand were known from the start."
        )
        return Grid([tr("Scenario"), *fields.values()], rows, note, (tr("Expected"), *means.tolist()))

    def costs(self) -> Grid:
        """The cost by kind, of the plan and of each that it is compared with."""
        study = self.study
        others = ((tr("Building nothing"), study.nothing), (tr("Built for the mean"), study.mean))
        named = [(tr("This plan"), study.plan), (tr("Today's suppliers"), study.today)]
        named += [(name, other.plan) for name, other in others if other and other.solutions is not study.plan.solutions]
        plans = {name: plan for name, plan in named if plan}
        rows = []
        for kind, words in _COSTS.items():
            costs = [float(plan.costs[kind].sum()) for plan in plans.values()]
            if any(costs):
                rows.append((tr(words), costs[0], 100 * costs[0] / (study.plan.cost or 1), *costs[1:]))
        first, *rest = map(self.money, plans)
        totals = [plan.cost for plan in plans.values()]
        return Grid(
            [tr("Kind"), first, Column("Share", "%", 1), *rest], rows, "", (tr("Total"), totals[0], 100.0, *totals[1:])
        )

    def costs_by_period(self) -> dict[str, np.ndarray]:
        """For each kind of cost that the plan has, its cost in each period."""
        costs = self.study.plan.costs
        return {tr(words): costs[kind] for kind, words in _COSTS.items() if costs[kind].any()}

    def flows(self, solution: Solution) -> Grid:
        """What each link in use sends in each period, from upstream to downstream."""
        problem, links = solution.problem, solution.problem.links
        flow, kinds = solution.flow / problem.repeats, {kind: rank for rank, kind in enumerate(KINDS)}
        used = sorted(
            np.flatnonzero(flow.any(axis=1)).tolist(),
            key=lambda link: (kinds[problem.sites.kind[links.start[link]]], links.start[link], links.end[link]),
        )
        names = [(called(problem, links.start[link]), called(problem, links.end[link])) for link in used]
        return self._by_period(
            [tr("From"), tr("To")], names, flow[used], say("What each link sends, in {unit}.", unit=self.rate)
        )

    def shortage(self, solution: Solution) -> Grid:
        """The share of its demand that each zone lacks, if it is ever short."""
        return self._of_sites(
            solution, tr("Zone"), 100 * solution.short_share, tr("The share of demand not met, in %.")
        )

    def stock(self, solution: Solution) -> Grid:
        """The stock of each site that ever has any."""
        return self._of_sites(solution, tr("Site"), solution.stock, tr("Stock at the end of each period, in m³."))

    def _of_sites(self, solution: Solution, title: str, values: np.ndarray, note: str) -> Grid:
        shown = np.flatnonzero(values.any(axis=1)).tolist()
        return self._by_period([title], [(called(solution.problem, site),) for site in shown], values[shown], note)

    def _by_period(self, titles: list[str], names: Sequence[tuple[str, ...]], values: np.ndarray, note: str) -> Grid:
        decimals = 0 if values.max(initial=0) >= 1000 else 1 if values.max(initial=0) >= 10 else 2
        is_numbered = not self.timeline.is_dated and all(map(str.isdecimal, self.timeline.names))
        names_of_periods = [say("Period {name}", name=name) if is_numbered else name for name in self.timeline.names]
        rows = [(*name, *(value or None for value in row)) for name, row in zip(names, values.tolist())]
        return Grid([*titles, *(Column(name, "", decimals, verbatim=True) for name in names_of_periods)], rows, note)
