"""Nodes and pipes along roads, from villages, a source and a DEM."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..formats.layout.route_layers import EXISTING, ROADS, SOURCE, VILLAGES
from ..formats.network_layers import NODES, PIPES
from ..solver.layout.demand import DemandSettings
from ..solver.layout.forecast import DesignYearSettings
from ..solver.layout.settings import RouteSettings
from ..solver.network.settings import DesignSettings
from ..solver.settings import Settings
from .designing import POWER_LINES, designer_for
from .job import Figure, Input, Job, Request, Result
from .preparenetwork import LENGTH
from .pricing import PRICE_BOOK, PRICE_INPUTS, with_price_book

if TYPE_CHECKING:
    from ..formats.layout.network_input import MappedNetwork
    from ..solver.network.pricing import Designer

ROUTE_INPUTS = (
    Input("villages", "points", "Villages", "Points or polygons.", layer=VILLAGES),
    Input(
        "population_field",
        "field",
        "Population field",
        "If none is chosen, the field demand_lps is read, or else population.",
        optional=True,
        parent="villages",
    ),
    Input(
        "source",
        "points",
        "Source",
        "One point, or several to choose from. Each may have a head, yield_lps and costs. A blank head is the ground.",
        layer=SOURCE,
    ),
    Input("roads", "lines", "Roads", "Pipes are laid along them.", layer=ROADS),
    Input("dem", "raster", "DEM", "Ground elevations, under the villages and the roads between them."),
    Input(
        "road_class_field",
        "field",
        "Road class field",
        "For cost factors by class. If none is chosen: highway, fclass, class, road_class or type.",
        optional=True,
        advanced=True,
        parent="roads",
    ),
    Input("avoid", "polygons", "Areas to avoid", "No new pipe crosses them.", optional=True, advanced=True),
    Input(
        "existing",
        "lines",
        "Existing pipes",
        "With diam_mm. They are reused where that pays.",
        optional=True,
        advanced=True,
        layer=EXISTING,
    ),
    POWER_LINES,
    Input(
        "earlier_field",
        "field",
        "Earlier census",
        "With the population field, it gives each village's growth to the design year.",
        optional=True,
        advanced=True,
        parent="villages",
    ),
)
_YEARS = (
    replace(item, advanced=item.name not in ("growth_rate", "design_period")) for item in DesignYearSettings.declared()
)
ROUTE_SETTINGS = (*DemandSettings.declared(), *_YEARS, *RouteSettings.declared())


def route_settings(request: Request) -> tuple[Settings, ...]:
    """The groups that a route is made with."""
    return tuple(request.settings(group) for group in (DemandSettings, DesignYearSettings, RouteSettings))


def routed(
    request: Request, designer: Designer | None = None, bounded: bool = False
) -> tuple[MappedNetwork, dict[str, Any]]:
    """The network and its summary. The `designer` prices layouts, and so has the chosen one's design to hand.

    Say whether that design will be `bounded`. The request's monitor may watch the search, and stop it.
    """
    from ..formats.layout.routing import RouteLayers, route

    request = request.matched(ROUTE_INPUTS)
    designer = designer or designer_for(request)
    layers = RouteLayers(
        **{item.name: request.inputs[item.name] for item in ROUTE_INPUTS if item.name in request.inputs}
    )
    settings, demand = request.settings(RouteSettings), request.settings(DemandSettings)
    return route(layers, settings, demand, designer, request.monitor, bounded, request.settings(DesignYearSettings))


def _run(request: Request) -> Result:
    from ..formats.layout.network_output import network_layers
    from ..reports.design.styles import network_styles

    request = with_price_book(request)
    designer = designer_for(request)
    mapped, summary = routed(replace(request, monitor=request.monitor.stage(0, 0.95)), designer)
    monitor = request.monitor.stage(0.95, 1)
    layers = network_layers(
        mapped.with_trees(designer.scheme(t, mapped.terrain, monitor).network for t in mapped.trees)
    )
    used = (*route_settings(request), designer.settings)
    return Result(layers, network_styles(layers), summary=summary, settings=used)


JOB = Job(
    "routepipes",
    "route",
    "Route pipes along roads",
    "Design",
    "Joins each village to the source along roads, and across country where no road serves. It adds nodes at high "
    "points and along slopes. Edit the nodes and pipes if you wish, then give them to 'Design a network'.\n\n"
    "The layout least-pipe is the shortest network, and shortest-paths gives each village its shortest way from the "
    "source. The layout cheapest searches for the one whose design costs least, so it takes the prices and rules of "
    "the design too.",
    _run,
    (*ROUTE_INPUTS, *(replace(item, advanced=True) for item in (PRICE_BOOK, *PRICE_INPUTS))),
    (*ROUTE_SETTINGS, *(replace(item, advanced=True) for item in DesignSettings.declared())),
    (PIPES, NODES),
    figures=(Figure("villages", int, "Villages"), LENGTH, Figure("cross_country_m", float, "Across country (m)")),
)
