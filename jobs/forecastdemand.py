"""Census years to design demand."""

from __future__ import annotations

from ..formats.fields import Field, Layer
from ..formats.network_layers import NODES
from ..solver.layout.forecast import ForecastSettings
from .job import Document, Figure, Input, Job, Request, Result

VILLAGES = Layer(
    "villages", "Villages", "any", tuple(field for field in NODES.fields if field.name in ("population", "demand_lps"))
)
CENSUS = Layer(
    "villages",
    "Villages to forecast",
    "any",
    (
        Field("pupils", float, "Pupils", synonyms="students school_pupils", hints="school", measure="count"),
        Field("beds", float, "Hospital or hostel beds", synonyms="hospital_beds", measure="count"),
        Field("livestock", float, "Head of livestock", hints="cattle animals cows goats", measure="count"),
        Field("extra_lpd", float, "Other use", "l/day", synonyms="extra extra_demand other_demand", needs_unit=True),
    ),
)
SHEET = Document("table", "forecast.csv", "Forecast as CSV", primary=False)


def _field(name: str, label: str, help: str, advanced: bool = True) -> Input:
    return Input(name, "field", label, help, optional=True, advanced=advanced, parent="villages")


def _run(request: Request) -> Result:
    from ..formats.layout.forecast_table import forecast
    from ..formats.table_writer import csv_bytes

    settings = request.settings(ForecastSettings)
    frame, summary = forecast(request.inputs["villages"], request.inputs, settings, request.monitor)
    files = {SHEET.filename: lambda: csv_bytes(frame)}
    return Result({VILLAGES.name: frame}, files=files, summary=summary, settings=(settings,))


JOB = Job(
    "forecastdemand",
    "forecast",
    "Forecast demand",
    "Design",
    "Projects each village's population to the design year, from two censuses or from one and a growth rate, and "
    "works out its demand. Fields such as pop_2011 and pop_2021 are found by their names. Schools, hospitals and "
    "livestock add to the demand, and losses are added to it all.\n\n"
    "The result keeps your fields and geometry, and adds population and demand_lps. Plan a scheme from it without "
    "naming a population field, so that its demand_lps is used.",
    _run,
    (
        Input("villages", "table", "Villages", "A layer or a sheet, with a field for each census.", layer=CENSUS),
        _field("earlier_field", "Earlier census", "Blank means found by its name.", advanced=False),
        _field("latest_field", "Latest census", "Blank means found by its name.", advanced=False),
        _field("pupils_field", "Pupils", "In the design year. Blank means the field pupils, if there is one."),
        _field("beds_field", "Hospital or hostel beds", "Blank means the field beds, if there is one."),
        _field("livestock_field", "Head of livestock", "Blank means the field livestock, if there is one."),
        _field("extra_field", "Other use in litres a day", "Blank means the field extra_lpd, if there is one."),
    ),
    ForecastSettings.declared(),
    (VILLAGES,),
    (SHEET,),
    (
        Figure("design_year", int, "Design year"),
        Figure("population", int, "Population"),
        Figure("use_mld", float, "Use (million litres a day)"),
        Figure("demand_mld", float, "Demand with losses (million litres a day)"),
    ),
)
