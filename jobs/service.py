"""What a plan from buildings adds to one from villages: it finds the villages, and takes the water on to the taps."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..solver.layout.demand import DemandSettings
from ..solver.layout.forecast import DesignYearSettings
from ..solver.layout.settings import RouteSettings
from ..solver.messages import InfeasibleError, InputError, listed
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings
from ..solver.settlements.settings import ServiceSettings, StandpostSettings, VillageSettings
from .findvillages import VILLAGE_INPUTS, found_villages
from .job import Request
from .placestandposts import SITE_INPUTS, sited
from .routepipes import ROUTE_INPUTS, routed

if TYPE_CHECKING:
    from ..formats.layout.design_year import Growth
    from ..formats.layout.network_input import MappedNetwork
    from ..formats.settlements.coverage import Coverage
    from ..formats.settlements.served import WhoIsServed
    from ..formats.settlements.villages import Villages
    from ..formats.settlements.zones import Zones
    from ..solver.monitor import Monitor
    from ..solver.network.pricing import Designer
    from ..solver.network.scheme import Network

SERVICE_INPUTS = (
    replace(VILLAGE_INPUTS[0], optional=True, help="Footprints or points, in place of villages or with them."),
    *(replace(item, advanced=item.name != "places") for item in (*VILLAGE_INPUTS[1:], SITE_INPUTS[1])),
)
_GROUPS = (ServiceSettings, VillageSettings, StandpostSettings)
SERVICE_SETTINGS = tuple(item for group in _GROUPS for item in group.declared())
_OF_A_VILLAGE = ("demand_lps", "elevation", "min_press", "tank_rule", "break_rule", "peak", "old_tank")


def service_settings(request: Request) -> tuple[Settings, ...]:
    """The groups that a plan from buildings uses."""
    return tuple(request.settings(group) for group in _GROUPS)


def is_from_buildings(request: Request) -> bool:
    """Whether the plan starts from its buildings. Refuses inputs that do not fit the level of service."""
    inputs, service = request.inputs, request.settings(ServiceSettings).service
    if "buildings" not in inputs and service != "village":
        raise InputError("The level of service {service} needs a layer of buildings (--buildings).", service=service)
    if "buildings" not in inputs and "villages" not in inputs:
        raise InputError("Give a layer of villages (--villages), or one of buildings (--buildings).")
    if "buildings" in inputs and (service != "village" or "villages" not in inputs):
        if "standposts" in inputs and service != "standposts":
            request.monitor.warn("Your standposts are not used, as the level of service is not standposts.")
        return True
    idle = [item.name for item in SERVICE_INPUTS if item.name in inputs]
    idle += [item.name for item in SERVICE_SETTINGS if request.given.get(item.name, item.default) != item.default]
    if idle:
        request.monitor.warn(
            "The plan stops at the villages given, so these are not used: {names}. To use them, give buildings, and "
            "leave out the villages or set the level of service to standposts or houses.",
            names=listed(idle),
        )
    return False


def routed_from_buildings(request: Request, designer: Designer) -> tuple[MappedNetwork, dict[str, Any], WhoIsServed]:
    """The network from the source to the last tap, the summary of its route, and who is served."""
    from ..formats.settlements.coverage import NO_WATER
    from ..formats.settlements.served import WhoIsServed
    from ..formats.settlements.zones import points_table
    from ..solver.network.rules.taps import check_rules
    from ..solver.settlements.grafting import as_village, grafted

    request, service = request.matched((*ROUTE_INPUTS, *SERVICE_INPUTS)), request.settings(ServiceSettings)
    monitor, has_taps = request.monitor, service.service != "village"
    if has_taps:
        check_rules(designer.settings)
    request = _with_places(request)
    villages, growth = _villages(replace(request, monitor=monitor.stage(0, 0.05)))
    zones = _zones(replace(request, monitor=monitor.stage(0.05, 0.25)), villages, designer.settings)
    coverage, frame, networks = zones.coverage, villages.frame, zones.networks
    inlets = [as_village(zone, designer.settings) if has_taps else zone.nodes[0] for zone in networks.values()]
    fields = {"name": "name", "demand_lps": "demand", "population": "population", "min_press": "min_pressure"}
    columns = {field: [getattr(node, name) for node in inlets] for field, name in fields.items()}
    table = points_table(request.inputs["buildings"].name, inlets, frame, **columns)
    # The people are those of the design year already.
    given = {**request.given, **{item.name: item.default for item in DesignYearSettings.declared()}}

    def whole(route: MappedNetwork) -> MappedNetwork:
        trees = (grafted(tree, networks) if has_taps else tree for tree in route.trees)
        return replace(route.with_trees(_with_first_year(tree, growth) for tree in trees), frame=frame)

    watching = monitor.stage(0.25, 1 if service.max_cost_per_person is None else 0.7)
    if monitor.is_watched:
        watching = replace(watching, on_preview=lambda route: monitor.on_preview(whole(route)))
    between = replace(request, inputs={**request.inputs, "villages": table}, given=given, monitor=watching)
    mapped, summary = routed(between, designer, bounded=not has_taps and service.max_cost_per_person is None)
    mapped = whole(mapped)
    if dry := summary.get("villages_unserved"):
        coverage = coverage.without({node.id for name in dry for node in networks[name].nodes}, NO_WATER)
    if service.max_cost_per_person is not None:
        mapped, coverage = _capped(mapped, coverage, designer, service.max_cost_per_person, monitor.stage(0.7, 1))
    if has_taps or coverage is not zones.coverage:
        # The rest are figures of the route between the inlets, which the whole scheme does not bear out.
        summary = {key: summary[key] for key in ("layout", "villages_unserved") if key in summary}
    summary.update({"growth": growth.summary} if growth else {})
    demand = request.settings(DemandSettings)
    return mapped, summary, WhoIsServed.of(coverage, mapped.trees, frame, demand, service.service)


def served_again(request: Request, mapped: MappedNetwork) -> tuple[MappedNetwork, WhoIsServed | None]:
    """Shares the request's buildings among the network's standposts as they now stand, and adds none.

    A network with no standposts, or a request with no buildings, gives the same network and None.
    """
    from ..formats.settlements.served import WhoIsServed
    from ..formats.settlements.zones import points_table
    from ..solver.network.rules.taps import STANDPOST

    posts = [node for tree in mapped.trees for node in tree.nodes if node.outlet.kind == STANDPOST]
    if not posts or "buildings" not in request.inputs:
        return mapped, None
    request = _with_places(request.matched((*ROUTE_INPUTS, *SERVICE_INPUTS)))
    table = points_table("standposts", posts, mapped.frame, status="fixed")
    inputs, given = {**request.inputs, "standposts": table}, {**request.given, "add_standposts": False}
    request, demand = replace(request, inputs=inputs, given=given), request.settings(DemandSettings)
    villages, growth = _villages(replace(request, monitor=request.monitor.stage(0, 0.4)))
    coverage = sited(request, villages, request.monitor.stage(0.4, 1)).coverage
    rows = zip(posts, coverage.by_outlet()["people"].tolist(), coverage.demands(demand).tolist(), coverage.homes)
    now = {
        node.id: replace(
            node,
            population=people,
            demand=flow,
            outlet=node.outlet._replace(taps=0),
            in_village=[*coverage.villages.ids, node.in_village][village],
        )
        for node, people, flow, village in rows
    }
    trees = (replace(tree, nodes=tuple(now.get(node.id, node) for node in tree.nodes)) for tree in mapped.trees)
    mapped = mapped.with_trees(_with_first_year(tree, growth) for tree in trees)
    return mapped, WhoIsServed.of(coverage, mapped.trees, mapped.frame, demand, "standposts")


def _with_places(request: Request) -> Request:
    """Villages that are given with the buildings name them, and count their people."""
    inputs = dict(request.inputs)
    villages, field = inputs.pop("villages", None), inputs.pop("population_field", None)
    if villages is None:
        return request
    if "places" in inputs:
        raise InputError("With buildings, give either villages or places, not both.")
    inputs["places"], field = villages, field or villages.first_of("population")
    inputs.update({"census_field": field} if field else {})
    if idle := [name for name in _OF_A_VILLAGE if any(villages.texts(name))]:
        request.monitor.warn(
            "Layer '{layer}' gives only names and people to a plan from buildings, so these fields are not used: "
            "{fields}. Set them on the nodes of the result, and design that again.",
            layer=villages.name,
            fields=listed(idle),
        )
    return replace(request, inputs=inputs)


def _villages(request: Request) -> tuple[Villages, Growth | None]:
    """With the people of the design year in their buildings, where growth is asked for."""
    import pandas as pd

    from ..formats.layout.design_year import is_asked, read_growth
    from ..formats.table import Table

    if "earlier_field" in request.inputs:
        raise InputError("A plan from buildings takes no earlier census. Give a growth rate (--growth-rate).")
    request.monitor.note("Finding villages.")
    villages, years = found_villages(request, request.monitor), request.settings(DesignYearSettings)
    people = villages.figures()["population"]
    if not (people and is_asked(years, None)):
        return villages, None
    everyone = Table(request.inputs["buildings"].name, pd.DataFrame({"people": [people]}))
    growth = read_growth(everyone, "people", None, years, request.monitor)
    factor = float(growth.last[0]) / people
    buildings = replace(villages.buildings, people=villages.buildings.people * factor)
    return replace(villages, buildings=buildings, unhoused=villages.unhoused * factor), growth


def _with_first_year(tree: Network, growth: Growth | None) -> Network:
    if growth is None:
        return tree
    share = float(growth.first[0] / growth.last[0])
    nodes = (replace(n, first_population=n.population * share) if n.population else n for n in tree.nodes)
    return replace(tree, nodes=tuple(nodes))


def _zones(request: Request, villages: Villages, design: DesignSettings) -> Zones:
    from ..formats.layout.node_input import read_ids
    from ..formats.settlements.zones import Ground, ZonePlanner

    inputs, monitor = request.inputs, request.monitor
    service, sites = request.settings(ServiceSettings), request.settings(StandpostSettings)
    ground = Ground(inputs["roads"], inputs["dem"], inputs.get("road_class_field"), inputs.get("avoid"))
    settings = request.settings(RouteSettings), request.settings(DemandSettings), design
    sources = (
        read_ids(inputs["source"], "S") if len(inputs["source"]) > 1 else [*inputs["source"].texts("id"), "source"]
    )
    planner = ZonePlanner(villages, ground, settings, sources, monitor.stage(0.7, 1))
    if service.service == "standposts":
        monitor.note("Placing standposts.")
        zones = planner.to_standposts(sited(request, villages, monitor.stage(0, 0.7)))
    elif service.service == "houses":
        zones = planner.to_houses(sites, service.max_service_line)
    else:
        zones = planner.to_villages(sites)
    if not zones.networks:
        raise InputError(
            "No building of layer '{layer}' can be served: {reasons}. For lone houses, lower min_buildings or raise "
            "building_gap.",
            layer=inputs["buildings"].name,
            reasons=listed(sorted(set(filter(None, zones.coverage.reason)))),
        )
    return zones


def _capped(
    mapped: MappedNetwork, coverage: Coverage, designer: Designer, cap: float, monitor: Monitor
) -> tuple[MappedNetwork, Coverage]:
    """Less the branches that cost more than `cap` a person in a design for all."""
    from ..formats.settlements.coverage import TOO_DEAR
    from ..solver.network.forest import ForestDesigner
    from ..solver.settlements.grafting import too_dear, without

    monitor.note("Designing for all, to find who costs too much to reach.")
    forest, dear = ForestDesigner(designer), set[str]()
    for number, tree in enumerate(mapped.trees):
        stage = replace(monitor.stage(number / len(mapped.trees), (number + 1) / len(mapped.trees)), warnings=[])
        trial = forest.for_routes(tree.nodes[0], tree.source_head, tree.nodes[1:]).for_trials()
        dear |= too_dear(trial.unbounded(forest.shaped(tree), mapped.terrain, stage), cap)
    if not dear:
        return mapped, coverage
    trees = [without(tree, dear) for tree in mapped.trees]
    if not any(tree.links for tree in trees):
        raise InfeasibleError("Nobody can be reached for {cap:,.0f} a person. Raise max_cost_per_person.", cap=cap)
    coverage = coverage.without(dear, TOO_DEAR)
    coverage.warn(monitor, TOO_DEAR)
    idle = tuple((tree.nodes[0], tree.source_head) for tree in trees if not tree.links)
    return replace(mapped.with_trees(tree for tree in trees if tree.links), unused=mapped.unused + idle), coverage
