"""Designs the route, off QGIS's thread: first its cost, then its layers, and last its bound."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from ..formats.fields import Layer
from ..formats.stored_settings import summary_of
from ..formats.translation import speaking
from ..jobs.designing import POWER_LINES, RESULT_LAYERS, design_result, designer_for
from ..jobs.job import Request, Result
from ..jobs.levelling import LEVELS, with_levels
from ..jobs.looped import closed_loops
from ..jobs.preparenetwork import NETWORK_INPUTS, prepared
from ..jobs.routepipes import route_settings
from ..jobs.service import service_settings
from ..processing.features import Features, features_of
from ..processing.inputs import Inputs
from ..solver.layout.demand import DemandSettings
from ..solver.layout.settings import RepairSettings
from ..solver.levels.settings import LevelSettings
from ..solver.messages import InfeasibleError, Message, StandpostError, listed
from ..solver.monitor import Monitor
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings
from .demands import demand_settings, follows
from .named_places import NamedPlaces
from .offered import TENDER_SETTINGS
from .served import Buildings, Shares
from .work import Design, Given, Problem, problem_of

if TYPE_CHECKING:
    from ..formats.layout.network_input import MappedNetwork
    from ..formats.table import Table
    from ..solver.network.forest import SourceScheme
    from ..solver.network.pricing import Designer

    Schemes = Sequence[SourceScheme]

_REMEMBERED_DESIGNS = 8


@dataclass(frozen=True)
class Context:
    """What a design records of its route: the inputs' names, the ids of the DEM's layers and the routing's warnings.

    `facts` are what routing adds to the summary. A route that was `drawn` brought its own demands.
    """

    inputs: dict[str, str]
    dem: tuple[Any, ...]
    warnings: list[Message]
    facts: dict[str, Any]
    drawn: bool
    buildings: Buildings | None = field(repr=False)


@dataclass
class RecentWork:
    """What one run leaves for the next: the last few designs, so that undo needs no solve, and the designer."""

    designs: dict[Any, Design] = field(default_factory=dict)
    shares: Shares = field(default_factory=Shares)
    _designer: Designer | None = None
    _features: dict[str, tuple[Any, Features]] = field(default_factory=dict)

    def designer(self, request: Request) -> Designer:
        """The one in use for as long as the prices and settings stay the same, as it remembers what it has solved."""
        new, old = designer_for(request), self._designer
        if old is None or _terms(old) != _terms(new):
            self._designer = old = new.remembering()
        return old

    def features(self, result: Result, layer: Layer) -> Features:
        """The very same as last time for the very same table, as the buildings are after most edits."""
        frame = result.layers[layer.name]
        if self._features.get(layer.name, (None,))[0] is not frame:
            self._features[layer.name] = frame, features_of(result, layer)
        return self._features[layer.name][1]

    def keep(self, key: Any, design: Design) -> Design:
        """Remembers the design. One that waits for its bound holds its whole model, so only the last such is kept."""
        others = [(old, kept) for old, kept in self.designs.items() if old != key and kept.bounded is None]
        self.designs = dict([*others, (key, design)][-_REMEMBERED_DESIGNS:])
        return design


def find_design(
    given: Given, context: Context, recent: RecentWork, inputs: Inputs, monitor: Monitor
) -> Design | Problem:
    """Designs the route. The monitor's preview gets the figures of the summary as soon as the cost is known."""
    from ..formats.table import Table

    of_tender = {item.name for item in TENDER_SETTINGS}
    given = {name: value for name, value in given.items() if name not in of_tender}
    request = Request(inputs.read(monitor), given, monitor)
    tables = ((name, _content(table)) for name, table in request.inputs.items() if isinstance(table, Table))
    key = (*sorted(given.items()), repr(context), getattr(request.inputs.get("dem"), "crs", None), *tables)
    answer = recent.designs.get(key) or _Run(request, context, recent, key).design()
    return recent.keep(key, answer) if isinstance(answer, Design) else answer


class _Run:
    def __init__(self, request: Request, context: Context, recent: RecentWork, key: Any) -> None:
        self._request, self._context, self._recent, self._key = request, context, recent, key
        self._mapped: MappedNetwork | None = None
        self._served: Any = None
        self._survey: dict[str, Any] = {}
        self._used: tuple[Settings, ...] = ()

    def design(self) -> Design | Problem:
        monitor, route = self._request.monitor, self._request.inputs
        monitor.warnings.extend(self._context.warnings)
        try:
            with speaking(self._request.language):
                return self._design(monitor)
        except StandpostError as error:
            return problem_of(error, *self._as_designed(error), route["nodes"].frame, route["pipes"].frame)

    def _design(self, monitor: Monitor) -> Design:
        from ..solver.network.forest import ForestDesigner
        from .lone_nodes import split_off, with_sites, with_unused

        request = self._request.matched((*NETWORK_INPUTS, POWER_LINES))
        nodes, sites, unused = split_off(request.inputs["nodes"], request.inputs["pipes"])
        # The result must not record demand settings that no village follows.
        idle = () if _demand_is_used(request, self._context.drawn) else DemandSettings.declared()
        given = {name: value for name, value in request.given.items() if all(name != item.name for item in idle)}
        self._request = request = replace(request, inputs={**request.inputs, "nodes": nodes}, given=given)
        used = (*route_settings(request), request.settings(RepairSettings))
        used += service_settings(request) if self._context.buildings else ()
        self._used = tuple(group for group in used if not (idle and isinstance(group, DemandSettings)))
        self._designer = designer = self._recent.designer(request)
        if any(request.inputs["pipes"].flags("outage")):
            return self._shown(closed_loops(request, designer, self._used), monitor)
        mapped = prepared(replace(request, monitor=monitor.stage(0, 0.1)))
        mapped = with_unused(mapped.with_power_lines(request.inputs.get(POWER_LINES.name)), unused, monitor)
        if buildings := self._context.buildings:
            mapped, self._served = self._recent.shares.served(
                replace(request, monitor=monitor.quiet()), mapped, buildings
            )
        mapped, self._survey = with_levels(
            request, with_sites(mapped, sites, designer.settings, monitor), designer, False
        )
        # The levels are now in the network, and must not be put under it twice.
        self._request = replace(
            request, inputs={name: it for name, it in request.inputs.items() if name != LEVELS.name}
        )
        self._used += (request.settings(LevelSettings),) if self._survey else ()
        self._mapped = mapped
        schemes = ForestDesigner(designer).unbounded(mapped.trees, mapped.terrain, monitor.stage(0.1, 0.9))
        monitor.on_preview(_figures(schemes, given, monitor))
        warnings = list(monitor.warnings)
        design = self._shown(self._result(schemes, monitor.stage(0.9, 1)), monitor)
        if all(scheme.tree.proved for scheme in schemes):
            return design
        return replace(design, bounded=partial(self._bounded, design, schemes, warnings))

    def _bounded(self, design: Design, schemes: Schemes, warnings: list[Message], monitor: Monitor) -> Design:
        from ..solver.network.forest import ForestDesigner

        monitor.warnings.extend(warnings)
        schemes = ForestDesigner(self._designer).bounded(schemes, monitor.stage(0, 0.9))
        with speaking(self._request.language):
            result = self._result(schemes, monitor.stage(0.9, 1))
            return self._recent.keep(self._key, replace(design, result=result, summary=summary_of(result, monitor)))

    def _result(self, schemes: Schemes, monitor: Monitor) -> Result:
        request, mapped = replace(self._request, monitor=monitor), cast("MappedNetwork", self._mapped)
        facts = {**self._context.facts, **self._survey}
        return design_result(request, "", mapped, self._designer, facts, self._used, schemes, self._served)

    def _shown(self, result: Result, monitor: Monitor) -> Design:
        from ..formats.design.tables import DesignTables
        from ..formats.design.tree import DesignTree

        layers = {
            layer.name: self._recent.features(result, layer) for layer in RESULT_LAYERS if layer.name in result.layers
        }
        tree = DesignTree(DesignTables("", dict(result.layers), self._request.settings(DesignSettings)))
        counts = {"tanks": len(tree.storage), "pumps": len(tree.pumps)}
        places = NamedPlaces(result.layers)
        warnings = [Problem(warning, places.of(warning), layers["nodes"].crs) for warning in monitor.warnings]
        return Design(result, layers, tree, summary_of(result, monitor), counts, warnings, self._context.inputs)

    def _as_designed(self, error: StandpostError) -> list[Any]:
        """The design's own nodes and pipes, which an error may name if it came as far as that."""
        from ..formats.layout.network_output import network_layers
        from ..solver.network.forest import ForestDesigner

        if isinstance(error, InfeasibleError) and (mapped := self._mapped):
            with suppress(StandpostError):
                forest, quiet = ForestDesigner(self._designer), self._request.monitor.quiet()
                schemes = (self._designer.scheme(forest.shaped(tree), mapped.terrain, quiet) for tree in mapped.trees)
                return list(network_layers(mapped.with_trees(scheme.network for scheme in schemes)).values())
        return []


def _terms(designer: Designer) -> tuple[Any, ...]:
    return designer.catalogue, designer.tank_costs, designer.settings, designer.solver


def _figures(schemes: Schemes, given: Mapping[str, Any], monitor: Monitor) -> dict[str, Any]:
    """What the cost card needs of the summary, without the tables that it comes from."""
    from ..formats.design.catalogue import check_prices
    from ..formats.design.result import scheme_facts
    from ..solver.network.forest import water_cost
    from ..solver.network.rules.taps import STANDPOST, outlet_cost

    trees, costs = [scheme.tree for scheme in schemes], defaultdict[str, float](float)
    for designed in (*trees, *(main for scheme in schemes for main in scheme.mains)):
        for part, cost in designed.evaluation.costs.items():
            costs[part] += cost
    for scheme in (designed.scheme for designed in trees):
        network, site = scheme.network, scheme.network.nodes[0]
        for node, taps in (pair for pair in zip(network.nodes, scheme.taps) if pair[0].outlet.kind):
            costs["standposts" if node.outlet.kind == STANDPOST else "connections"] += outlet_cost(
                scheme.settings, node.outlet, taps
            )
        if draw := network.demand_below[0] - site.demand:
            costs["sources"] += network.source.fixed_cost
            costs["source_water"] += water_cost(site, draw, scheme.settings)
    return {
        "total_cost": math.fsum(costs.values()),
        "costs": dict(costs),
        "settings": given,
        "prices_illustrative": check_prices(trees, monitor.quiet()),
        **scheme_facts([node for designed in trees for node in designed.scheme.network.nodes[1:]], ()),
    }


def _content(table: Table) -> tuple[str, str]:
    frame = table.frame
    if not hasattr(frame, "crs"):
        return "", frame.to_csv(index=False)
    return frame.crs.srs if frame.crs else "", frame.to_wkb(hex=True, output_dimension=2).to_csv(index=False)


def _demand_is_used(request: Request, drawn: bool) -> bool:
    """Whether any village follows the demand settings. Warns of the villages that do not."""
    nodes, settings = request.inputs["nodes"], demand_settings(request.given)
    names = [name or node for name, node in zip(nodes.texts("name"), nodes.texts("id"))]
    columns = zip(names, nodes.numbers("population", 0.0).tolist(), nodes.numbers("demand_lps", 0.0).tolist())
    villages = [(name, follows(people, demand, settings)) for name, people, demand in columns if people or demand]
    own = [name for name, following in villages if not following]
    if own and not (drawn and len(own) == len(villages) and settings == DemandSettings()):
        request.monitor.warn(
            "These villages have their own demand_lps, which the demand settings do not change: {names}.",
            names=listed(own),
        )
    return len(own) < len(villages)
