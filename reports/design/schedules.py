"""The tables of nodes, pipes, tanks, pumps and cost shares, as the design report and the workbook list them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from ...formats.design.tree import M3_A_DAY, DesignTree, motor_kw, pump_head, rows
from ...formats.fields import Field, Layer
from ...formats.translation import stored_word, tr
from ..pages.html import Column
from .cost_shares import Share, cost_shares
from .facts import per
from .spare_head import tight_places

# With more nodes than this, the report passes over those that are only points along a pipe.
FEW_NODES = 60

Entry = tuple[Column, Callable[[Any], object]]


@dataclass(frozen=True)
class Schedule:
    """A table for a report or a sheet: its columns, and rows of plain values."""

    columns: list[Column]
    rows: list[list[Any]]

    def without(self, *titles: str) -> Schedule:
        """Also drops each column that is blank all the way down."""
        kept = [
            number
            for number, column in enumerate(self.columns)
            if column.title not in titles and any(_filled(row[number]) for row in self.rows)
        ]
        return Schedule([self.columns[n] for n in kept], [[row[n] for n in kept] for row in self.rows])

    def totals(self, *titles: str) -> list[Any]:
        """A row with the sums of the columns named."""
        sums = [
            sum(row[number] for row in self.rows if _filled(row[number])) if column.title in titles else None
            for number, column in enumerate(self.columns)
        ]
        return [tr("Total"), *sums[1:]]


def _filled(value: object) -> bool:
    return value is not None and value == value and value != ""


def _schedule(items: Iterable[Any], *entries: Entry) -> Schedule:
    return Schedule([column for column, _ in entries], [[get(item) for _, get in entries] for item in items])


def layer_schedule(tree: DesignTree, layer: Layer) -> Schedule:
    """A layer's own fields, as they are."""
    whole = {"diam_mm", "rating_m", *["roughness"] * (not tree.tables.settings.darcy)}
    columns = [
        Column(
            item.alias,
            item.unit,
            None
            if item.kind is str
            else 0
            if item.name in whole
            else {"roughness": 4}.get(item.name, 1 + ("cost" in item.name)),
        )
        for item in layer.fields
    ]

    def cell(row: Any, item: Field) -> object:
        return stored_word(getattr(row, item.name)) if item.name == "kind" else getattr(row, item.name)

    return Schedule(columns, [[cell(row, item) for item in layer.fields] for row in rows(tree.tables, layer)])


def is_plain(tree: DesignTree, node: str) -> bool:
    """Whether a node is only a point along a pipe."""
    onward = [tree.feeder[child] for child in tree.children[node]]
    if tree.tables.looped or node in tree.sources or len(onward) != 1 or onward[0].pumps or onward[0].valves:
        return False
    return not (tree.nodes[node].demand_lps > 0 or node in tree.storage or node in tree.breaks)


def node_schedule(tree: DesignTree, brief: bool = False) -> Schedule:
    """`brief` leaves out the nodes that are only points along a pipe."""
    minimum = tree.tables.settings.min_pressure
    return _schedule(
        (
            node
            for node in tree.nodes.values()
            if node.id not in tree.copies and not (brief and is_plain(tree, node.id))
        ),
        (Column("Node"), lambda n: n.id),
        (Column("Name"), lambda n: _name(tree, n.id)),
        (Column("Role"), lambda n: stored_word(n.role)),
        (Column("Population", "", 0), lambda n: n.population if n.population > 0 else None),
        (Column("Mean demand", "l/s", 3), lambda n: n.demand_lps or None),
        (
            Column("Design demand", "l/s", 3),
            lambda n: tree.draw(n.id, n.id in tree.sources or tree.feeder[n.id].primary) or None,
        ),
        (Column("Ground", "m", 2), lambda n: n.elevation),
        (Column("Head", "m", 2), lambda n: n.head),
        (Column("Pressure", "m", 2), lambda n: n.pressure),
        (Column("Static pressure", "m", 1), lambda n: tree.static_head[n.id] - n.elevation),
        (Column("Minimum pressure", "m", 1), lambda n: None if n.id in tree.sources else _or(n.min_press, minimum)),
        (Column("Tank at"), lambda n: n.tank),
    )


def _name(tree: DesignTree, node: str) -> str:
    return tree.name(node) if tree.name(node) != node else ""


def _or(value: float, otherwise: float) -> float:
    return value if _filled(value) else otherwise


@dataclass(frozen=True)
class _Run:
    """Like pipes end to end, from `chainage` along the way between the nodes `start` and `end`."""

    start: str
    end: str
    chainage: float
    pipes: list[Any]

    @property
    def length(self) -> float:
        return sum(pipe.length_m for pipe in self.pipes)

    @property
    def loss(self) -> float:
        return self.pipes[0].head_in - self.pipes[-1].head_out


def pipe_schedule(tree: DesignTree, brief: bool = False) -> Schedule:
    """`brief` passes over the nodes that are only points along a pipe, and joins the like pipes that meet there."""
    pumps, valves = {pump.link: pump for pump in tree.pumps}, {valve.link: valve for valve in tree.valves}

    def first(field: str) -> Callable[[_Run], object]:
        return lambda run: getattr(run.pipes[0], field)

    def at_start(items: dict[str, Any], field: str) -> Callable[[_Run], object]:
        def value(run: _Run) -> object:
            leads = run.chainage == 0 and run.pipes[0].status != "parallel"
            return getattr(items.get(run.pipes[0].link), field, None) if leads else None

        return value

    return _schedule(
        (run for stretch in _stretches(tree, brief) for run in _runs(tree, stretch)),
        (Column("Link"), lambda run: "" if brief and not tree.tables.looped else run.pipes[0].link),
        (Column("From"), lambda run: run.start),
        (Column("To"), lambda run: tree.copies.get(run.end, run.end)),
        (Column("Network"), lambda run: stored_word(run.pipes[0].network) if tree.storage else ""),
        (Column("Status"), lambda run: stored_word(run.pipes[0].status)),
        (Column("Starts at", "m", 1), lambda run: run.chainage),
        (Column("Length", "m", 1), lambda run: run.length),
        (Column("Material"), first("material")),
        (Column("Diameter", "mm", 0), first("diam_mm")),
        (Column("Bore", "mm", 1), first("bore_mm")),
        (
            Column("Roughness", "mm", 4) if tree.tables.settings.darcy else Column("Hazen-Williams C", "", 0),
            first("roughness"),
        ),
        (Column("Rating", "m", 0), first("rating_m")),
        (Column("Flow", "l/s", 2), first("flow_lps")),
        (Column("Velocity", "m/s", 2), first("speed_ms")),
        (Column("Head in", "m", 2), first("head_in")),
        (Column("Head out", "m", 2), lambda run: run.pipes[-1].head_out),
        (Column("Head loss", "m", 2), lambda run: run.loss),
        (Column("Loss", "m/km", 2), lambda run: per(1000 * run.loss, run.length)),
        (Column("Maximum pressure", "m", 1), lambda run: max(pipe.max_press for pipe in run.pipes)),
        (Column("Pump head", "m", 2), at_start(pumps, "head_m")),
        (Column("Pump power", "kW", 2), at_start(pumps, "power_kw")),
        (Column("Valve drop", "m", 2), at_start(valves, "drop_m")),
        (Column("Cost", "", 0), lambda run: sum(pipe.cost for pipe in run.pipes)),
    )


def _stretches(tree: DesignTree, brief: bool) -> list[list[str]]:
    """From each node that is listed to the next, as the nodes reached on the way."""
    stretches = []
    for node, reach in tree.feeder.items():
        if not (brief and is_plain(tree, reach.start)):
            stretches.append(stretch := [node])
            while brief and is_plain(tree, stretch[-1]):
                stretch += tree.children[stretch[-1]]
    return stretches


def _runs(tree: DesignTree, stretch: list[str]) -> list[_Run]:
    runs: list[_Run] = []
    start, end, chainage = tree.feeder[stretch[0]].start, stretch[-1], 0.0
    for reach in (tree.feeder[node] for node in stretch):
        beside = [_Run(start, end, chainage, [pipe]) for pipe in reach.parallel]
        for pipe in reach.segments:
            if runs and not beside and _kind(runs[-1].pipes[-1]) == _kind(pipe):
                runs[-1].pipes.append(pipe)
            else:
                runs.append(_Run(start, end, chainage, [pipe]))
            chainage += pipe.length_m
        runs += beside
    return runs


def _kind(pipe: Any) -> tuple[object, ...]:
    sizes = (pipe.diam_mm, pipe.bore_mm, pipe.roughness, pipe.rating_m)
    return pipe.status, pipe.material, *(_or(size, 0) for size in sizes)


def tank_kind(tank: Any) -> str:
    """What a row of the tanks is, in words."""
    if tank.kind == "storage":
        return tr("Tank on a tower") if tank.height_m > 0 else tr("Ground tank")
    return tr("Sump") if tank.kind == "sump" else tr("Break-pressure tank")


def tank_schedule(tree: DesignTree) -> Schedule:
    """One row for each storage tank, sump and break-pressure tank."""

    def storing(get: Callable[[Any], object]) -> Callable[[Any], object]:
        return lambda tank: get(tank) if tank.kind == "storage" else None

    return _schedule(
        [*tree.storage.values(), *sorted(tree.breaks.values(), key=lambda tank: tank.kind != "sump")],
        (Column("Node"), lambda t: t.node),
        (Column("Name"), lambda t: _name(tree, t.node)),
        (Column("Kind"), tank_kind),
        (Column("Status"), lambda t: stored_word(t.status)),
        (Column("Ground", "m", 2), lambda t: tree.nodes[t.node].elevation),
        (Column("Height", "m", 2), lambda t: t.height_m or None),
        (Column("Floor", "m", 2), lambda t: tree.nodes[t.node].elevation + t.height_m),
        (Column("Volume", "m³", 1), lambda t: t.volume_m3 or None),
        (Column("Serves"), storing(lambda t: ", ".join(dict.fromkeys(_village(tree, v) for v in tree.served[t.node])))),
        (Column("Cost", "", 0), lambda t: t.cost),
    )


def _village(tree: DesignTree, node: Any) -> str:
    village, name = tree.village_of(node)
    return name or village


def service_schedule(tree: DesignTree) -> Schedule:
    """One row for each village, with the tank that serves it."""
    return _schedule(
        (village for node in tree.storage for village in tree.served[node]),
        (Column("Tank node"), lambda v: v.tank),
        (Column("Tank"), lambda v: tree.name(v.tank)),
        (Column("Village node"), lambda v: v.id),
        (Column("Village"), lambda v: _village(tree, v)),
        (Column("Ground", "m", 2), lambda v: v.elevation),
        (Column("Storage needed", "m³", 2), lambda v: v.demand_lps * M3_A_DAY * tree.settings_at(v.id).capacity_factor),
    )


def pump_schedule(tree: DesignTree) -> Schedule:
    """One row for each pumping station. Under the free rules it has no standby pump, and no motor is chosen."""
    practical = tree.tables.settings.practical
    starts = {reach.id: reach.start for reach in tree.feeder.values()}
    return _schedule(
        tree.pumps,
        (Column("Link"), lambda p: p.link),
        (Column("At"), lambda p: tree.name(starts[p.link])),
        (Column("Flow", "l/s", 2), lambda p: p.flow_lps),
        (Column("Head", "m", 2), pump_head),
        (Column("Shut-off head", "m", 1), lambda p: p.shutoff_m if practical else None),
        (Column("Efficiency", "%", 0), lambda p: p.efficiency),
        (Column("Power", "kW", 2), lambda p: p.power_kw),
        (Column("Motor", "kW", 2), lambda p: motor_kw(p) if practical else None),
        (Column("Duty + standby"), lambda p: f"1 + {p.units - 1:.0f}" if practical and p.units > 0 else ""),
        (Column("Riser", "m", 0), lambda p: p.riser_m),
        (Column("Solar array", "kWp", 1), lambda p: p.array_kwp),
        (Column("Power line", "m", 0), lambda p: p.line_m),
        (Column("Capital", "", 0), lambda p: p.capital),
        (Column("Energy", "", 0), lambda p: p.energy),
        (Column("Wages", "", 0), lambda p: p.wages or None),
        (Column("Cost", "", 0), lambda p: p.cost),
    )


PUMP_SUMS = ("Power", "Capital", "Energy", "Wages", "Cost")


def valve_schedule(tree: DesignTree) -> Schedule:
    """One row for each pressure-reducing valve: in a main, as the user gave it, or on an inlet or offtake."""

    def static(valve: Any) -> float | None:
        return tree.static_head[valve.node] - tree.nodes[valve.node].elevation if valve.node else None

    return _schedule(
        tree.valves,
        (Column("Link"), lambda v: v.link),
        (Column("Node"), lambda v: v.node),
        (Column("Name"), lambda v: v.node and _name(tree, v.node)),
        (Column("Static pressure", "m", 1), static),
        (Column("Head drop", "m", 1), lambda v: v.drop_m),
        (Column("Stages", "", 0), lambda v: v.stages),
        (Column("Cost", "", 0), lambda v: v.cost or None),
    )


def survey_schedule(tree: DesignTree) -> Schedule:
    """The places where the design depends most on elevations that were not surveyed, the most urgent first."""
    counted = tree.tables.summary.get("population")
    kinds = {"village": tr("Village"), "inlet": tr("Inlet of a tank"), "summit": tr("High point")}
    return _schedule(
        tight_places(tree),
        (Column("Place"), lambda p: tree.name(p.node) if p.chainage is None else tree.feeder[p.node].id),
        (Column("Along the link", "m", 0), lambda p: p.chainage),
        (
            Column("Kind"),
            lambda p: tr("Taps") if p.kind == "village" and tree.nodes[p.node].taps > 0 else kinds[p.kind],
        ),
        (Column("Ground", "m", 1), lambda p: p.elevation),
        (Column("Pressure", "m", 1), lambda p: p.minimum + p.spare),
        (Column("Minimum", "m", 1), lambda p: p.minimum),
        (Column("Spare head", "m", 1), lambda p: p.spare),
        (Column("People affected", "", 0), lambda p: p.people if counted else None),
        (Column("Demand affected", "m³/day", 1), lambda p: p.demand * M3_A_DAY),
    )


def breach_schedule(tree: DesignTree) -> Schedule:
    """One row for each practical rule that is broken, with all its places."""
    titles = {
        "sump": tr("A pump draws from a sump or a tank"),
        "primary_pump": tr("Storage lies after every pump"),
        "pump_head": tr("A pump's head is within the limits"),
        "shutoff": tr("Pumped pipe is rated for the shut-off head"),
        "surge": tr("Pumped pipe is rated for surge"),
        "margin": tr("There is a margin for error in the ground"),
        "widening": tr("A pipe never widens downstream"),
        "run": tr("One size and class runs for the minimum length"),
        "diameter": tr("No pipe is under the minimum diameter"),
        "tank_height": tr("A tower is of whole metres"),
        "low_tank": tr("A village's own tank gives it the minimum pressure"),
        "hill": tr("A tank on a hill is within the maximum distance"),
        "two_stage": tr("A pressure-reducing valve has one stage"),
        "bill": tr("Each size and class has the minimum length in the bill"),
    }
    places: dict[str, list[str]] = {}
    for breach in tree.tables.summary.get("rules_broken", ()):
        places.setdefault(breach["rule"], []).append(tree.name(breach["node"]) if breach["node"] else breach["link"])
    lines = [[titles.get(rule, rule), ", ".join(names)] for rule, names in places.items()]
    return Schedule([Column("Rule"), Column("Broken at")], lines)


def share_schedule(tree: DesignTree) -> Schedule:
    """One row for each village, with its share of the cost. In a looped design no pipe has villages of its own."""
    villages: dict[tuple[str, str], list[Share]] = defaultdict(list)
    for share in () if tree.tables.looped else cost_shares(tree):
        villages[tree.village_of(share.node)].append(share)

    def total(field: str) -> Callable[[tuple[str, str]], float]:
        return lambda village: math.fsum(map(attrgetter(field), villages[village]))

    people, demand, cost = total("node.population"), total("node.demand_lps"), total("total")
    return _schedule(
        villages,
        (Column("Node"), lambda v: v[0]),
        (Column("Village"), lambda v: v[1]),
        (Column("Population", "", 0), lambda v: people(v) if people(v) > 0 else None),
        (Column("Demand", "m³/day", 1), lambda v: demand(v) * M3_A_DAY),
        (Column("Pipes", "", 0), total("pipes")),
        (Column("Tanks", "", 0), lambda v: total("tanks")(v) or None),
        (Column("Pumping", "", 0), lambda v: total("pumps")(v) or None),
        (Column("Taps", "", 0), lambda v: total("taps")(v) or None),
        (Column("Parts with no flow", "", 0), lambda v: total("common")(v) or None),
        (Column("Cost", "", 0), cost),
        (Column("Per head", "", 0), lambda v: per(cost(v), people(v))),
        (Column("Per m³ a day", "", 0), lambda v: cost(v) / (demand(v) * M3_A_DAY)),
    )


SHARE_SUMS = ("Population", "Demand", "Pipes", "Tanks", "Pumping", "Taps", "Parts with no flow", "Cost")
