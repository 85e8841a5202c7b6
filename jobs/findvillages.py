"""Villages and their people, from buildings."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..formats.settlements.layers import BUILDINGS, PLACES, VILLAGE_AREAS
from ..reports.pages.report_settings import NumberSettings
from ..solver.layout.demand import DemandSettings
from ..solver.monitor import Monitor
from ..solver.settlements.settings import VillageSettings
from .job import REPORT, Figure, Input, Job, Request, Result

if TYPE_CHECKING:
    from ..formats.settlements.villages import Villages

VILLAGE_INPUTS = (
    Input("buildings", "points", "Buildings", "Footprints or points.", layer=BUILDINGS),
    Input("places", "points", "Places", "Points or boundaries that name the villages.", optional=True, layer=PLACES),
    Input(
        "people_field",
        "field",
        "Field of people in each building",
        "If none is chosen, the field people is read, if there is one.",
        optional=True,
        advanced=True,
        parent="buildings",
    ),
    Input(
        "census_field",
        "field",
        "Census field",
        "The people of each place, to share among its homes.",
        optional=True,
        parent="places",
    ),
    Input("population_raster", "raster", "Population raster", "People per cell, as from WorldPop.", optional=True),
)


def found_villages(request: Request, monitor: Monitor) -> Villages:
    """The villages of a request that has the `VILLAGE_INPUTS`."""
    from ..formats.settlements.villages import VillageLayers, find_villages

    layers = VillageLayers(
        **{item.name: request.inputs[item.name] for item in VILLAGE_INPUTS if item.name in request.inputs}
    )
    return find_villages(layers, request.settings(VillageSettings), monitor)


def _run(request: Request) -> Result:
    from ..formats.settlements.audit import audit_villages
    from ..formats.translation import tr
    from ..reports.settlements.report import village_report
    from ..reports.settlements.styles import village_styles

    settings, demand = request.settings(VillageSettings), request.settings(DemandSettings)
    numbers, monitor = request.settings(NumberSettings), request.monitor
    villages = found_villages(request, monitor.stage(0, 0.9))
    layers = {VILLAGE_AREAS.name: villages.village_layer(demand), BUILDINGS.name: villages.building_layer()}
    summary = villages.figures()
    audit_villages(layers, summary)
    if not villages.ids:
        monitor.warn("All the buildings are lone houses. For villages, raise building_gap or lower min_buildings.")
    if "demand_lps" in layers[VILLAGE_AREAS.name]:
        monitor.warn(
            "Some buildings have a demand of their own, so the villages have a field demand_lps, at {litres:g} l/day "
            "a person. Plan from them with no population field, so that it is used.",
            litres=demand.litres_per_head,
        )
    report = partial(village_report, layers, summary, numbers, [warning.text(tr) for warning in monitor.warnings])
    return Result(layers, village_styles(layers), {REPORT.filename: report}, summary, (settings, demand, numbers))


JOB = Job(
    algorithm="findvillages",
    command="villages",
    title="Find villages",
    group="Design",
    help=(
        "Groups buildings into villages, names them from a layer of places, and counts their people. Sheds and ruins "
        "are left out, and lone houses are listed. Give the villages to 'Plan a scheme'.\n\n"
        "A home's people come from its own field, else its village's census, else a population raster, else one "
        "number for every home."
    ),
    run=_run,
    inputs=VILLAGE_INPUTS,
    settings=(*VillageSettings.declared(), *DemandSettings.declared(), *NumberSettings.declared("digit_grouping")),
    layers=(VILLAGE_AREAS, BUILDINGS),
    documents=(REPORT,),
    figures=(
        Figure("villages", int, "Villages"),
        Figure("people_in_villages", float, "People in villages"),
        Figure("lone_houses", int, "Lone houses"),
        Figure("people_in_lone_houses", float, "People in lone houses"),
    ),
    needs=("scipy",),
)
