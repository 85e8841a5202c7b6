"""From villages, a source, roads and a DEM to a designed scheme, in one run."""

from __future__ import annotations

from dataclasses import replace

from ..solver.levels.settings import LevelSettings
from .designing import DESIGN_DOCUMENTS, DESIGN_FIGURES, DESIGN_SETTINGS, RESULT_LAYERS, design_result, designer_for
from .job import Figure, Job, Request, Result
from .levelling import LEVELS
from .pricing import PRICE_BOOK, PRICE_INPUTS, with_price_book
from .routepipes import ROUTE_INPUTS, ROUTE_SETTINGS, route_settings, routed
from .service import SERVICE_INPUTS, SERVICE_SETTINGS, is_from_buildings, routed_from_buildings, service_settings


def _run(request: Request) -> Result:
    request = with_price_book(request)
    designer = designer_for(request)
    used = route_settings(request)
    if is_from_buildings(request):
        mapped, summary, coverage = routed_from_buildings(
            replace(request, monitor=request.monitor.stage(0, 0.6)), designer
        )
        request, settings = replace(request, monitor=request.monitor.stage(0.6, 1)), (*used, *service_settings(request))
        return design_result(request, "", mapped, designer, summary, settings, coverage=coverage)
    mapped, summary = routed(replace(request, monitor=request.monitor.stage(0, 0.8)), designer, bounded=True)
    request = replace(request, monitor=request.monitor.stage(0.8, 1))
    return design_result(request, "", mapped, designer, summary, used)


JOB = Job(
    "planscheme",
    "plan",
    "Plan a scheme",
    "Design",
    "Start here. Pick the villages and their population field, a source or several, the roads and a DEM. You get the "
    "route, the pipes, tanks and pumps that serve every village at least cost, and a report.\n\n"
    "With several sources, the plan chooses which to use and which villages each serves, within their yields. The "
    "report gives the annual cost and the tariff. With a growth rate, the scheme is sized for the design year.\n\n"
    "Or give buildings in place of the villages. The level of service then says whether the pipes stop in each "
    "village, or go on to standposts or to every house.\n\n"
    "The built-in prices are only illustrative. For real costs, save the price book with 'Built-in prices', edit "
    "it, and give it here. For a first figure in your own currency, give an exchange rate.\n\n"
    "The status is optimal when the cost is proved to be the minimum for this route; otherwise it is feasible, and no "
    "design for it can cost less than the bound.",
    _run,
    (replace(ROUTE_INPUTS[0], optional=True), *ROUTE_INPUTS[1:], *SERVICE_INPUTS, PRICE_BOOK, *PRICE_INPUTS, LEVELS),
    (*ROUTE_SETTINGS, *SERVICE_SETTINGS, *DESIGN_SETTINGS, *LevelSettings.declared()),
    RESULT_LAYERS,
    DESIGN_DOCUMENTS,
    (
        *DESIGN_FIGURES,
        Figure("people_served", float, "People served"),
        Figure("people_unserved", float, "People unserved"),
    ),
)
