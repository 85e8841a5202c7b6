"""The report of a supply plan: costs, a map, the use of each site, stock, binding capacities and what-if."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...formats.supply.sweep import Sweep
from ...formats.supply.timeline import Timeline
from ...solver.supply.model import Limit
from ...solver.supply.study import Study
from ..pages import charts, html
from ..pages.charts import Feature, Pen, Series
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings
from .styles import NO_SUPPLY, SEWAGE, SHAPES, SHORT, STATE_COLOURS, WATER, supplier_colours

_COSTS = {
    "fixed": "Keeping sites open",
    "capital": "Capital of sites, annualised",
    "operation": "Water and operation",
    "desalination": "Desalination",
    "softening": "Softening",
    "modules": "Added modules",
    "storage": "Holding stock",
    "transport": "Transport and pumping",
    "pipelines": "New pipelines, annualised",
    "leakage": "Water lost",
    "shortage": "Penalty for shortage",
}
_LIMITS = {"capacity": "throughput", "max_inflow": "inflow", "link": "flow"}
# More bars than this cannot be labelled across a page.
MAX_BARS = 40


@dataclass(frozen=True)
class Report:
    """What the report is made from. Its volumes (m³) and costs are totals for the whole plan."""

    study: Study
    timeline: Timeline
    layers: Mapping[str, pd.DataFrame]
    sweep: Sweep | None
    numbers: NumberSettings
    warnings: Sequence[str]

    def page(self) -> bytes:
        """The report as one HTML file."""
        parts = (self._costs, self._map, self._sites, self._stock, self._shadow_prices, self._zones, self._what_if)
        return html.page(
            "Supply plan",
            self._figures(),
            *map(html.notice, dict.fromkeys(self.warnings)),
            *(part() for part in parts),
            subtitle=self._horizon(),
        )

    def _horizon(self) -> str:
        names, years = self.timeline.names, self.timeline.years.sum()
        periods = f"{len(names)} periods, from {names[0]} to {names[-1]}" if len(names) > 1 else "One period"
        count, unit = (
            (years, "year") if years > 1 - 1e-9 else ((self.timeline.days * self.timeline.repeats).sum(), "day")
        )
        plural = "" if round(count, 2) == 1 else "s"
        return f"{periods}. Totals are for {self.numbers.brief(count, 2)} {unit}{plural}."

    def _figures(self) -> Html:
        study, solution, numbers = self.study, self.study.solution, self.numbers
        proof = (
            "proved the minimum"
            if study.status == "optimal"
            else f"within {numbers.number(math.ceil(1e4 * study.gap) / 100, 2)}% of the minimum"
        )
        demand = solution.problem.sites.demand.sum()
        figures = [("Total cost", numbers.money(solution.cost), proof), ("Demand", f"{numbers.number(demand)} m³", "")]
        if demand > solution.short.sum():
            figures.append(
                ("Cost per m³ delivered", numbers.money(solution.cost / (demand - solution.short.sum()), 3), "")
            )
        if study.today and study.today.cost:
            saving = study.today.cost - solution.cost
            figures.append(
                ("Saving", numbers.money(saving), f"{numbers.number(100 * saving / study.today.cost, 1)}% of today's")
            )
        for label, volume in (("Shortage", solution.short.sum()), ("Lost", solution.lost)):
            if volume:
                figures.append((label, f"{numbers.number(volume)} m³", ""))
        return html.key_figures(figures)

    def _costs(self) -> Html:
        solutions = [solution for solution in (self.study.solution, self.study.today) if solution]
        kinds = [kind for kind in _COSTS if any(solution.costs[kind].any() for solution in solutions)]
        total = solutions[0].cost
        rows = [
            (
                _COSTS[kind],
                *(solution.costs[kind].sum() for solution in solutions),
                100 * solutions[0].costs[kind].sum() / (total or 1),
            )
            for kind in kinds
        ]
        money = [
            Column(title, self.numbers.currency, 0) for title, _ in zip(("This plan", "Today's suppliers"), solutions)
        ]
        parts = [
            html.table(
                ["Kind", *money, Column("Share", "%", 1)],
                rows,
                self.numbers,
                ("Total", *(solution.cost for solution in solutions), 100.0),
            )
        ]
        if len(solutions[0].problem.periods) > 1 and kinds:
            series = [(_COSTS[kind], solutions[0].costs[kind][:MAX_BARS].tolist()) for kind in kinds]
            colours = (*charts.PALETTE, "#8d6e4a", "#b5c94a", SHORT)
            chart = charts.bar_chart(solutions[0].problem.periods[:MAX_BARS], series, self.numbers, colours=colours)
            parts.append(html.figure(chart, "Cost by period"))
        return html.section("Cost by kind", *parts)

    def _map(self) -> Html:
        last = self.study.solution.problem.periods[-1]
        if not all(hasattr(self.layers[name], "crs") for name in ("zones", "links", "sites")):
            return Html()
        zones, links, sites = (
            self.layers[name][self.layers[name]["period"] == last] for name in ("zones", "links", "sites")
        )
        colours, maximum = supplier_colours(self.layers["zones"]), links["flow"].max()
        features = [
            Feature(zone.geometry, Pen(NO_SUPPLY, 1))
            for zone in zones.itertuples()
            if zone.geometry and zone.geometry.area
        ]
        for link in links[links["flow"] > 0].itertuples():
            width = round(0.7 + 4 * math.sqrt(link.flow / maximum), 1)
            features.append(Feature(link.geometry, Pen(SEWAGE if link.carries == "sewage" else WATER, width)))
        for zone in zones.itertuples():
            if zone.shortage:
                features.append(Feature(zone.geometry, Pen(SHORT, 16, "circle", legend="short")))
            pen = Pen(colours.get(zone.supplier, NO_SUPPLY), 9, "circle")
            features.append(Feature(zone.geometry, pen, (zone.name or zone.id) * (len(zones) <= 60)))
        for site in sites.itertuples():
            pen = Pen(STATE_COLOURS[site.state], 13, SHAPES[site.kind], legend=f"{site.kind}, {site.state}")
            features.append(Feature(site.geometry, pen, site.name or site.id))
        caption = f"Period {last}. Zones are coloured by their main supplier, and wider links carry more."
        return html.section("Map", html.figure(charts.sketch_map(features, zones.crs), caption))

    def _called(self, site: int) -> str:
        sites = self.study.solution.problem.sites
        return f"{sites.name[site]} ({sites.id[site]})" if sites.name[site] else sites.id[site]

    def _when(self, flags: np.ndarray) -> str:
        """The periods flagged, as runs."""
        periods = self.study.solution.problem.periods
        if flags.all() or not flags.any():
            return "always" if flags.any() else "never"
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
        return ", ".join(
            periods[first] + (f" to {periods[end - 1]}" if end - first > 1 else "") for first, end in edges
        )

    def _sites(self) -> Html:
        solution, problem, sites = self.study.solution, self.study.solution.problem, self.study.solution.problem.sites
        use = (
            100
            * solution.throughput
            / np.where((solution.capacity > 0) & np.isfinite(solution.capacity), solution.capacity, np.nan)
        )
        cost, rows = np.sum(list(solution.site_costs.values()), axis=(0, 2)), []
        for site in np.flatnonzero(sites.kind != "zone").tolist():
            known = use[site][solution.open[site] & ~np.isnan(use[site])]
            shares = (known.mean(), known.max()) if len(known) else (None, None)
            about = self._called(site), sites.kind[site], sites.status[site], self._when(solution.open[site])
            rows.append((*about, solution.throughput[site].sum(), *shares, cost[site]))
        columns = [
            Column("Throughput", "m³", 0),
            Column("Mean use", "%", 0),
            Column("Peak use", "%", 0),
            Column("Cost", self.numbers.currency, 0),
        ]
        parts = [html.table(["Site", "Kind", "Status", "Open", *columns], rows, self.numbers)]
        built = [
            (
                self._called(size.site),
                size.name or size.role,
                (size.capacity / problem.repeats).mean(),
                self._when(when),
            )
            for size, when in zip(problem.sizes, solution.built)
            if when.any()
        ]
        if built:
            parts.append(html.table(["Site", "Built", Column("Capacity", "m³", 0), "In use"], built, self.numbers))
        treated = np.stack(
            [solution.treated_at(process).sum(axis=1) for process in ("desalination", "softening")], axis=1
        )
        if treated.any():
            volumes = [(self._called(site), *treated[site]) for site in np.flatnonzero(treated.any(axis=1))]
            parts.append(
                html.table(["Site", Column("Desalinated", "m³", 0), Column("Softened", "m³", 0)], volumes, self.numbers)
            )
        return html.section("Use of each site", *parts)

    def _stock(self) -> Html:
        solution, sites = self.study.solution, self.study.solution.problem.sites
        ticks = list(enumerate(["start", *solution.problem.periods]))
        stock, figures = np.column_stack([sites.stock0, solution.stock]), []
        for kind in dict.fromkeys(sites.kind[stock.any(axis=1)].tolist()):
            rows = [
                site
                for site in np.argsort(-stock.max(axis=1), kind="stable")
                if sites.kind[site] == kind and stock[site].any()
            ]
            series = [
                Series(self._called(site), range(len(ticks)), stock[site]) for site in rows[: len(charts.PALETTE)]
            ]
            chart = charts.line_chart(series, "End of period", "Stock (m³)", self.numbers, x_ticks=ticks)
            largest = f": the {len(series)} largest of {len(rows)}" if len(rows) > len(series) else ""
            figures.append(html.figure(chart, f"Stock at each {kind}{largest}"))
        return html.section("Stock over time", *figures) if figures else Html()

    def _shadow_prices(self) -> Html:
        problem, title = self.study.solution.problem, "Shadow prices of capacity"
        if not self.study.shadow_prices:
            return html.section(title, html.paragraph("No capacity binds, so one more m³ would save nothing."))
        rows = []
        for field, row in dict.fromkeys((limit.field, limit.row) for limit in self.study.shadow_prices):
            limits = [Limit(field, row, t) for t in range(len(problem.periods))]
            binds = np.array([limit in self.study.shadow_prices for limit in limits])
            shadow_prices = np.array([self.study.shadow_prices.get(limit, 0.0) for limit in limits])
            place = problem.link_name(row) if field == "link" else self._called(row)
            rows.append((place, _LIMITS.get(field, field), self._when(binds), shadow_prices.max(), shadow_prices.sum()))
        money = [Column(words, self.numbers.currency, 3) for words in ("Maximum in one period", "Over all periods")]
        return html.section(
            title,
            html.paragraph("What one more m³ of each binding capacity would save."),
            html.table(
                ["Site or link", "Limit on", "Binds", *money], sorted(rows, key=lambda row: -row[-1]), self.numbers
            ),
            html.note("Open sites, sizes and single zones' suppliers are held as they are. For more, use a what-if."),
        )

    def _zones(self) -> Html:
        solution, sites = self.study.solution, self.study.solution.problem.sites
        supplier, rows = solution.main_suppliers, []
        for zone in np.flatnonzero(sites.kind == "zone").tolist():
            used = [site for site in dict.fromkeys(supplier[zone].tolist()) if site >= 0]
            runs = (
                sites.id[site] + (f" ({self._when(supplier[zone] == site)})" if len(used) > 1 else "") for site in used
            )
            today = [sites.id[sites.today[zone]] if sites.today[zone] >= 0 else ""] * bool(self.study.today)
            rows.append(
                (self._called(zone), *today, "; ".join(runs), sites.demand[zone].sum(), solution.short[zone].sum())
            )
        columns: list[Column | str] = [
            "Zone",
            *["Today"] * bool(self.study.today),
            "Main supplier",
            Column("Demand", "m³", 0),
            Column("Shortage", "m³", 0),
        ]
        return html.section("Zones", html.table(columns, rows, self.numbers))

    def _what_if(self) -> Html:
        if self.sweep is None:
            return Html()
        table, values = self.layers["sweep"], self.sweep.values
        alike = len({value.is_factor for value in values}) == 1
        across = np.array([value.number for value in values] if alike else range(len(values)), dtype=float)
        order, cost = np.argsort(across), table["total_cost"].to_numpy(dtype=float)
        chart = charts.line_chart(
            [Series("", across[order].tolist(), cost[order].tolist())],
            self.sweep.name,
            "Total cost",
            self.numbers,
            x_ticks=[(across[index], values[index].text) for index in order]
            if values[0].is_factor or not alike
            else (),
            marks=[charts.Mark(x, y, Pen(charts.PALETTE[0], 8, "circle")) for x, y in zip(across, cost)],
            from_zero=False,
        )
        volumes = [Column("Total cost", self.numbers.currency, 0), Column("Shortage", "m³", 0), Column("Lost", "m³", 0)]
        rows = table.drop(columns="bound").itertuples(index=False)
        where = f", at {', '.join(sorted(self.sweep.only))}" if self.sweep.only else ""
        return html.section(
            "What-if",
            html.figure(chart, f"The minimum cost for each value of {self.sweep.name}{where}"),
            html.table([self.sweep.name, "Status", *volumes, "Opened", "Closed"], rows, self.numbers),
        )
