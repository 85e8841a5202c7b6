"""The report of a supply plan: what to build, scenarios, costs, what-if, a map, flows, stock and binding capacities."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from ...formats.supply.sweep import Sweep
from ...formats.supply.timeline import Timeline
from ...formats.translation import say, stored_word, tr, translatable
from ...solver.supply.model import Limit
from ...solver.supply.study import Study
from ..pages import charts, html
from ..pages.charts import Feature, Pen, Series
from ..pages.html import Column, Html
from ..pages.report_settings import NumberSettings
from .styles import NO_SUPPLY, SEWAGE, SHAPES, SHORT, STATE_COLOURS, WATER, supplier_colours
from .tables import Grid, Tables, called

_LIMITS = {"capacity": translatable("throughput"), "max_inflow": translatable("inflow"), "link": translatable("flow")}
# More bars than this cannot be labelled across a page.
MAX_BARS = 40
# Fewer sites than this find room for their labels at any scale.
MIN_CROWD = 6
# The characters of figures that fit across a page, and the tables into which a long row of periods is cut.
TABLE_CHARACTERS, MAX_PIECES = 80, 6


def _close_up(features: Sequence[Feature]) -> list[Feature]:
    """Where a distant source squeezes most sites into a corner, the features of that corner. Else none."""
    drawn = [item for item in features if item.geometry is not None]
    xy = shapely.get_coordinates([item.geometry.centroid for item in drawn if item.pen.shape])
    if len(xy) < MIN_CROWD:
        return []
    far = np.hypot(*(xy - np.median(xy, axis=0)).T)
    near = xy[far <= 3 * np.percentile(far, 75)]
    size = np.ptp(near, axis=0).max()
    if not 0 < size < np.ptp(xy, axis=0).max() / 2:
        return []
    frame = shapely.box(*(near.min(axis=0) - size / 20), *(near.max(axis=0) + size / 20))
    return [replace(item, geometry=item.geometry.intersection(frame)) for item in drawn]


@dataclass(frozen=True)
class Report:
    """What the report is made from. Totals are means over the scenarios, and details are of the one shown."""

    study: Study
    timeline: Timeline
    layers: Mapping[str, pd.DataFrame]
    sweep: Sweep | None
    numbers: NumberSettings
    warnings: Sequence[str]

    @cached_property
    def tables(self) -> Tables:
        """The tables that the workbook has too."""
        return Tables(self.study, self.timeline, self.numbers)

    def page(self) -> bytes:
        """The report as one HTML file."""
        totals = (self._works, self._scenarios, self._costs, self._what_if)
        details = (self._map, self._flows, self._shortage, self._sites, self._stock, self._shadow_prices, self._zones)
        return html.page(
            tr("Supply plan"),
            self._figures(),
            *map(html.notice, dict.fromkeys(self.warnings)),
            *(part() for part in (*totals, *details)),
            subtitle=self.tables.horizon(),
        )

    @property
    def _scenario(self) -> str:
        return self.study.plan.scenarios[self.study.shown].name

    def _detail(self, title: str, *parts: Html) -> Html:
        """A section that is about the scenario shown."""
        return html.section(f"{title} ({self._scenario})" if self._scenario else title, *parts)

    def _table(self, grid: Grid) -> Html:
        table = html.table(grid.columns, grid.rows, self.numbers, grid.total, rest=tr("The workbook has them all."))
        return html.join([table, html.note(grid.note) if grid.note else ""])

    def _by_period(self, grid: Grid) -> list[Html]:
        """The grid in pieces that fit across a page, each without its empty rows."""
        names = len(grid.columns) - len(self.timeline.names)
        widest = max((len(self.numbers.number(value, 1)) for row in grid.rows for value in row[names:]), default=1)
        across = max(TABLE_CHARACTERS // max(widest, *map(len, self.timeline.names)), 1)
        across = math.ceil(len(self.timeline.names) / math.ceil(len(self.timeline.names) / across))
        firsts, parts = range(names, len(grid.columns), across), []
        for first in firsts[:MAX_PIECES]:
            rows = [(*row[:names], *row[first : first + across]) for row in grid.rows]
            columns = [*grid.columns[:names], *grid.columns[first : first + across]]
            parts.append(self._table(Grid(columns, [row for row in rows if any(row[names:])])))
        later = (" " + tr("The workbook has the later periods.")) * (len(firsts) > MAX_PIECES)
        return [html.paragraph(grid.note + later), *parts]

    def _figures(self) -> Html:
        plan, today, numbers, span = self.study.plan, self.study.today, self.numbers, self.timeline.span
        gap, proved = numbers.number(math.ceil(1e4 * plan.gap) / 100, 2), plan.status == "optimal"
        if self.study.solution.problem.settings.share_shortage and plan.shortage:
            proof = say(
                "proved the minimum for this sharing" if proved else "within {gap}% of the minimum for this sharing",
                gap=gap,
            )
        else:
            proof = say("proved the minimum" if proved else "within {gap}% of the minimum", gap=gap)
        demand = plan.expected(lambda one: one.problem.sites.demand.sum())
        figures = [
            (
                say("Expected cost for {span}" if self._scenario else "Total cost for {span}", span=span),
                numbers.money(plan.cost),
                proof,
            ),
            (tr("Demand"), f"{numbers.number(demand)} m³", ""),
        ]
        # Volumes are discounted as costs are, which gives the levelised cost.
        delivered = plan.expected(
            lambda one: ((one.problem.sites.demand - one.short) @ one.problem.discount.running).sum()
        )
        if delivered > 0:
            figures.append((tr("Cost per m³ delivered"), numbers.money(plan.cost / delivered, 3), ""))
        if today and today.cost:
            saving = today.cost - plan.cost
            share = say("{share}% of today's", share=numbers.number(100 * saving / today.cost, 1))
            figures.append((say("Saving in {span}", span=span), numbers.money(saving), share))
        for label, volume in ((tr("Shortage"), plan.shortage), (tr("Lost"), plan.expected(lambda one: one.lost))):
            if volume:
                figures.append((label, f"{numbers.number(volume)} m³", ""))
        return html.key_figures(figures)

    def _works(self) -> Html:
        works, nothing = self.tables.works(), self.study.nothing
        parts = [self._table(works) if works.rows else html.paragraph(tr("Nothing is built or closed."))]
        if nothing and works.rows:
            parts.append(html.paragraph(self.tables.against(tr("Building nothing"), nothing)))
        return html.section(tr("What to build, and when"), *parts)

    def _scenarios(self) -> Html:
        if not self._scenario:
            return Html()
        parts = [self._table(self.tables.scenarios())]
        if self.study.mean:
            parts.append(html.paragraph(self.tables.against(tr("Building for the mean alone"), self.study.mean)))
            parts.append(html.paragraph(self.tables.built_for_the_mean()))
        elif len(self.study.plan.scenarios) > 1:
            parts.append(html.paragraph(tr("No plan was found for the mean of the scenarios, so none is compared.")))
        shown = say(
            "The map and the details below are for '{name}'. The workbook has every scenario.", name=self._scenario
        )
        return html.section(tr("Scenarios"), *parts, html.note(shown))

    def _costs(self) -> Html:
        parts, by_period = [self._table(self.tables.costs())], self.tables.costs_by_period()
        if len(self.timeline.names) > 1 and by_period:
            series = [(kind, values[:MAX_BARS].tolist()) for kind, values in by_period.items()]
            labels = [f"{name} ({span})" for name, span in zip(self.timeline.names, self.tables.spans)]
            colours = (*charts.PALETTE, "#8d6e4a", "#b5c94a", SHORT)
            chart = charts.bar_chart(labels[:MAX_BARS], series, self.numbers, colours=colours)
            parts.append(html.figure(chart, tr("Cost by period")))
        return html.section(tr("Cost by kind"), *parts)

    def _flows(self) -> Html:
        solution, problem = self.study.solution, self.study.solution.problem
        drawn = [
            self._volumes(solution.at_starts(solution.flow), problem.origins, tr("Water taken from each source")),
            self._volumes(solution.received, problem.discharges, tr("Sewage that reaches the end of the network")),
        ]
        return self._detail(tr("Flows by link and period"), *drawn, *self._by_period(self.tables.flows(solution)))

    def _volumes(self, volumes: np.ndarray, shown: np.ndarray, caption: str) -> Html:
        """A bar for each period, in which the largest of the sites shown each have a colour."""
        problem = self.study.solution.problem
        volumes = volumes / problem.repeats * shown[:, None]
        order = [site for site in np.argsort(-volumes.sum(axis=1), kind="stable") if volumes[site].any()]
        if not order or len(problem.periods) == 1:
            return Html()
        named = order if len(order) <= len(charts.PALETTE) else order[: len(charts.PALETTE) - 1]
        series = [(self._called(site), volumes[site, :MAX_BARS].tolist()) for site in named]
        if others := order[len(named) :]:
            series.append((say("{number} others", number=len(others)), volumes[others, :MAX_BARS].sum(axis=0).tolist()))
        colours = (*charts.PALETTE[: len(named)], NO_SUPPLY)
        chart = charts.bar_chart(problem.periods[:MAX_BARS], series, self.numbers, colours=colours)
        return html.figure(chart, say("{what}, in {unit}", what=caption, unit=self.tables.rate))

    def _shortage(self) -> Html:
        grid = self.tables.shortage(self.study.solution)
        return self._detail(tr("Shortage by zone and period"), *self._by_period(grid)) if grid.rows else Html()

    def _map(self) -> Html:
        last = self.study.solution.problem.periods[-1]
        if not all(hasattr(self.layers[name], "crs") for name in ("zones", "links", "sites")):
            return Html()
        frames = (self.layers[name] for name in ("zones", "links", "sites"))
        zones, links, sites = (rows[(rows["period"] == last) & (rows["scenario"] == self._scenario)] for rows in frames)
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
                features.append(Feature(zone.geometry, Pen(SHORT, 16, "circle", legend=tr("short"))))
            pen = Pen(colours.get(zone.supplier, NO_SUPPLY), 9, "circle")
            features.append(Feature(zone.geometry, pen, (zone.name or zone.id) * (len(zones) <= 60)))
        for site in sites.itertuples():
            pen = Pen(
                STATE_COLOURS[site.state],
                13,
                SHAPES[site.kind],
                legend=f"{stored_word(site.kind)}, {stored_word(site.state)}",
            )
            features.append(Feature(site.geometry, pen, site.name or site.id))
        caption = say(
            "Period {name}. Zones are coloured by their main supplier, and wider links carry more.", name=last
        )
        figures = [html.figure(charts.sketch_map(features, zones.crs), caption)]
        if crowded := _close_up(features):
            figures.append(
                html.figure(charts.sketch_map(crowded, zones.crs), tr("The crowded part, at a larger scale."))
            )
        return self._detail(tr("Map"), *figures)

    def _called(self, site: int) -> str:
        return called(self.study.solution.problem, site)

    def _when(self, flags: np.ndarray) -> str:
        """The periods flagged, as runs."""
        periods = self.study.solution.problem.periods
        if flags.all() or not flags.any():
            return tr("always" if flags.any() else "never")
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
        return ", ".join(
            say("{first} to {last}", first=periods[first], last=periods[end - 1]) if end - first > 1 else periods[first]
            for first, end in edges
        )

    def _sites(self) -> Html:
        solution, sites = self.study.solution, self.study.solution.problem.sites
        use = (
            100
            * solution.throughput
            / np.where((solution.capacity > 0) & np.isfinite(solution.capacity), solution.capacity, np.nan)
        )
        cost, rows = np.sum(list(solution.site_costs.values()), axis=(0, 2)), []
        for site in np.flatnonzero(sites.kind != "zone").tolist():
            known = use[site][solution.open[site] & ~np.isnan(use[site])]
            shares = (known.mean(), known.max()) if len(known) else (None, None)
            about = (
                self._called(site),
                stored_word(sites.kind[site]),
                stored_word(sites.status[site]),
                self._when(solution.open[site]),
            )
            rows.append((*about, solution.throughput[site].sum(), *shares, cost[site]))
        columns = [
            Column("Throughput", "m³", 0),
            Column("Mean use", "%", 0),
            Column("Peak use", "%", 0),
            self.tables.money(tr("Cost")),
        ]
        parts = [html.table([tr("Site"), tr("Kind"), tr("Status"), tr("Open"), *columns], rows, self.numbers)]
        treated = np.stack(
            [solution.treated_at(process).sum(axis=1) for process in ("desalination", "softening")], axis=1
        )
        if treated.any():
            volumes = [(self._called(site), *treated[site]) for site in np.flatnonzero(treated.any(axis=1))]
            parts.append(
                html.table(
                    [tr("Site"), Column("Desalinated", "m³", 0), Column("Softened", "m³", 0)], volumes, self.numbers
                )
            )
        return self._detail(tr("Use of each site"), *parts)

    def _stock(self) -> Html:
        solution, sites = self.study.solution, self.study.solution.problem.sites
        ticks = list(enumerate([tr("start"), *solution.problem.periods]))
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
            chart = charts.line_chart(series, tr("End of period"), tr("Stock (m³)"), self.numbers, x_ticks=ticks)
            caption = say(
                "Stock at each {kind}: the {part} largest of {whole}"
                if len(rows) > len(series)
                else "Stock at each {kind}",
                kind=stored_word(kind),
                part=len(series),
                whole=len(rows),
            )
            figures.append(html.figure(chart, caption))
        return self._detail(tr("Stock over time"), *figures) if figures else Html()

    def _shadow_prices(self) -> Html:
        problem, title = self.study.solution.problem, tr("Shadow prices of capacity")
        prices = self.study.shadow_prices[self.study.shown]
        if not prices:
            return self._detail(title, html.paragraph(tr("No capacity binds, so one more m³ would save nothing.")))
        rows = []
        for field, row in dict.fromkeys((limit.field, limit.row) for limit in prices):
            limits = [Limit(field, row, t) for t in range(len(problem.periods))]
            binds = np.array([limit in prices for limit in limits])
            shadow_prices = np.array([prices.get(limit, 0.0) for limit in limits])
            place = problem.link_name(row) if field == "link" else self._called(row)
            rows.append(
                (place, tr(_LIMITS.get(field, field)), self._when(binds), shadow_prices.max(), shadow_prices.sum())
            )
        money = [
            Column(words, self.numbers.currency, 3) for words in (tr("Maximum in one period"), tr("Over all periods"))
        ]
        return self._detail(
            title,
            html.paragraph(tr("What one more m³ of each binding capacity would save.")),
            html.table(
                [tr("Site or link"), tr("Limit on"), tr("Binds"), *money],
                sorted(rows, key=lambda row: -row[-1]),
                self.numbers,
            ),
            html.note(
                tr("Open sites, sizes and single zones' suppliers are held as they are. For more, use a what-if.")
            ),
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
            tr("Zone"),
            *[tr("Today")] * bool(self.study.today),
            tr("Main supplier"),
            Column("Demand", "m³", 0),
            Column("Shortage", "m³", 0),
        ]
        return self._detail(tr("Zones"), html.table(columns, rows, self.numbers))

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
            say("Total cost for {span}", span=self.timeline.span),
            self.numbers,
            x_ticks=[(across[index], values[index].text) for index in order]
            if values[0].is_factor or not alike
            else (),
            marks=[charts.Mark(x, y, Pen(charts.PALETTE[0], 8, "circle")) for x, y in zip(across, cost)],
            from_zero=False,
        )
        volumes = [self.tables.money(tr("Total cost")), Column("Shortage", "m³", 0), Column("Lost", "m³", 0)]
        rows = table.drop(columns="bound").assign(status=table["status"].map(stored_word)).itertuples(index=False)
        caption = say(
            "The minimum cost for each value of {name}, at {sites}"
            if self.sweep.only
            else "The minimum cost for each value of {name}",
            name=self.sweep.name,
            sites=", ".join(sorted(self.sweep.only or ())),
        )
        return html.section(
            tr("What-if"),
            html.figure(chart, caption),
            html.table([self.sweep.name, tr("Status"), *volumes, tr("Opened"), tr("Closed")], rows, self.numbers),
        )
