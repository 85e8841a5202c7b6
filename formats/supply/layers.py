"""The tables that a supply plan reads and the layers that it writes."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime

from ..fields import Field, Layer

KINDS = ("source", "plant", "reservoir", "zone", "wastewater", "outfall")
STATUSES = ("fixed", "existing", "candidate", "optional")
ROLES = ("size", "module", "desalination", "softening")

_ID, _NAME = Field("id", str, "Id", synonyms="site_id"), Field("name", str, "Name", synonyms="site_name nom nome")
_KIND = Field(
    "kind",
    str,
    "Kind",
    help="source, plant, reservoir, zone, wastewater or outfall",
    synonyms="type site_type",
    values=KINDS,
)
_STATUS = Field("status", str, "Status", help="fixed (the default), existing, candidate or optional")
_CAPACITY = Field(
    "capacity",
    float,
    "Capacity",
    "m³",
    "Blank means no limit.",
    synonyms="max_capacity design_capacity yield safe_yield max_supply max_flow capacite capacidade",
    hints="limit supply output",
    measure="m³/period",
)
_DEMAND = Field(
    "demand",
    float,
    "Demand",
    "m³",
    synonyms="water_demand demande demanda",
    hints="need requirement consumption",
    measure="m³/period",
)
_FIXED_COST = Field("fixed_cost", float, "Fixed cost per period", measure="money")
_UNIT_COST = Field(
    "unit_cost", float, "Cost per m³", synonyms="variable_cost unit_price", hints="cost price", measure="money/m³"
)
_LOSS = Field("loss", float, "Share lost", help="From 0 to 1.", synonyms="losses leakage", hints="nrw", measure="share")
_LEAK_COST = Field("leak_cost", float, "Cost per m³ lost", measure="money/m³")
_FROM, _TO = (
    Field("from_site", str, "From site", synonyms="from from_id from_node origin"),
    Field("to_site", str, "To site", synonyms="to to_id to_node destination"),
)
_LENGTH = Field("length_m", float, "Length", "m", "Blank means measured.", synonyms="length", hints="distance")
_LIFT = Field("lift_m", float, "Lift", "m", hints="head pump_head")
_TODAY = Field("today", str, "Supplier today")
_SITE, _PERIOD = Field("site", str, "Site", synonyms="site_id"), Field("period", str, "Period", hints="year month date")
_COST = Field("cost", float, "Cost")
_SCENARIO = Field("scenario", str, "Scenario", synonyms="scenario_name scenario_id cenario", hints="name case")
_PROBABILITY = Field(
    "probability",
    float,
    "Probability",
    help="Those of all scenarios add up to 1.",
    synonyms="prob chance likelihood probabilite probabilidade",
    hints="p weight",
    measure="share",
)
_WHEN = (_PERIOD, Field("start", datetime, "Start"), Field("end", datetime, "End"))

SITE_INPUT = Layer(
    "sites",
    "Sites",
    "any",
    (
        _ID,
        _NAME,
        _KIND,
        _STATUS,
        _CAPACITY,
        _DEMAND,
        _FIXED_COST,
        _UNIT_COST,
        Field(
            "capital",
            float,
            "Capital cost",
            help="Annualised, and charged in each period open.",
            synonyms="capex",
            measure="money",
        ),
        Field("single", int, "One supplier", help="1 if it takes from one link a period."),
        _TODAY,
        Field(
            "short_cost",
            float,
            "Penalty per m³ of shortage",
            synonyms="shortage_cost shortage_penalty",
            measure="money/m³",
        ),
        Field(
            "priority",
            float,
            "Priority in a shortage",
            help="A zone with 2 gets twice the share of one with 1, or blank.",
            synonyms="priorite prioridade",
            hints="weight importance",
        ),
        Field("min_inflow", float, "Minimum inflow", "m³", measure="m³/period"),
        Field("max_inflow", float, "Maximum inflow", "m³", measure="m³/period"),
        _LOSS,
        _LEAK_COST,
        Field(
            "storage", float, "Storage", "m³", synonyms="storage_capacity max_storage storage_volume", hints="volume"
        ),
        Field("stock", float, "Starting stock", "m³", synonyms="initial_stock initial_storage initial_volume initial"),
        Field("min_stock", float, "Minimum stock", "m³", synonyms="min_storage", hints="dead_storage"),
        Field(
            "safety",
            float,
            "Safety stock",
            help="A share of the demand of the zones that it is linked to.",
            measure="share",
        ),
        Field("hold_cost", float, "Cost per m³ held", synonyms="holding_cost", measure="money/m³"),
        Field("inflow", float, "Natural inflow", "m³", synonyms="recharge", measure="m³/period"),
        Field("evaporate", float, "Evaporation", "m³", measure="m³/period"),
        Field("sewage", float, "Share of use that returns as sewage", help="From 0 to 1.", measure="share"),
        Field("salinity", float, "Salinity", "mg/l", synonyms="tds"),
        Field("hardness", float, "Hardness", "mg/l"),
        Field(
            "desal_cost",
            float,
            "Cost per m³ desalinated",
            help="Blank means that it cannot be done here.",
            synonyms="desalination_cost",
            measure="money/m³",
        ),
        Field(
            "soft_cost",
            float,
            "Cost per m³ softened",
            help="Blank means that it cannot be done here.",
            synonyms="softening_cost",
            measure="money/m³",
        ),
        Field("feeds", str, "Feeds", help="With no link table, the kinds that it is linked to; blank means the next."),
        Field("elevation", float, "Elevation", "m", synonyms="altitude z ground_elevation"),
    ),
)

LINK_INPUT = Layer(
    "links",
    "Links",
    "any",
    (
        _FROM,
        _TO,
        _UNIT_COST,
        _FIXED_COST,
        _CAPACITY,
        _LOSS,
        _LEAK_COST,
        _LENGTH,
        _LIFT,
        Field("pipe_cost", float, "Capital cost per metre of new pipeline", measure="money/m"),
    ),
)

PERIOD_INPUT = Layer(
    "periods",
    "Periods",
    "none",
    (
        _SITE,
        _PERIOD,
        Field("to_site", str, "To site", help="If given, the row is for the link from site to here."),
        *{
            field.name: field
            for field in (*SITE_INPUT.fields, *LINK_INPUT.fields)
            if field.kind is float and field.name not in ("elevation", "lift_m")
        }.values(),
    ),
    names_unused=True,
)

SCENARIO_VOLUMES = ("inflow", "demand", "evaporate", "capacity")
SCENARIO_FACTORS = {"inflow": "inflow_factor", "demand": "demand_factor"}
SCENARIO_INPUT = Layer(
    "scenarios",
    "Scenarios",
    "none",
    (
        _SCENARIO,
        _PROBABILITY,
        replace(_SITE, help="Blank means all."),
        replace(_PERIOD, help="Blank means all."),
        *(
            Field(
                name,
                float,
                f"Factor on {field}",
                help="0.6 means 60% of what the other tables give.",
                synonyms=f"{field}_multiplier {field}_scale {field}_ratio",
                measure="share",
            )
            for field, name in SCENARIO_FACTORS.items()
        ),
        *(field for field in SITE_INPUT.fields if field.name in SCENARIO_VOLUMES),
    ),
    names_unused=True,
)

SIZE_INPUT = Layer(
    "sizes",
    "Sizes and modules",
    "none",
    (
        _SITE,
        _NAME,
        Field("role", str, "Role", help="size (the default), module, desalination or softening"),
        _CAPACITY,
        _FIXED_COST,
        _UNIT_COST,
        Field("build_cost", float, "Cost paid once", measure="money"),
    ),
)

_USE = (
    _ID,
    _NAME,
    _KIND,
    *_WHEN,
    Field("state", str, "State", help="open, new or closed"),
    Field("open", int, "Open"),
    _CAPACITY,
    Field("throughput", float, "Throughput", "m³"),
    Field("use_pct", float, "Use of capacity", "%"),
    Field("worth", float, "Shadow price of capacity"),
    Field("drawn", float, "Drawn", "m³"),
    Field("stock", float, "Stock at the end", "m³"),
    Field("spill", float, "Spill", "m³"),
    Field("salinity", float, "Salinity", "mg/l"),
    Field("hardness", float, "Hardness", "mg/l"),
    Field("built", str, "Sizes built", help="By their place in the table of sizes, from 1."),
    _COST,
    _SCENARIO,
)
_SUPPLIER = Field("supplier", str, "Main supplier")
_SHORTAGE = Field("shortage", float, "Shortage", "m³")
_SHORT_PCT = Field("short_pct", float, "Share of demand not met", "%")

SITES = Layer("sites", "Sites", "any", _USE)
ZONES = Layer("zones", "Zones", "any", (*_USE[:6], _SUPPLIER, _TODAY, _DEMAND, _SHORTAGE, _SHORT_PCT, *_USE[6:]))
LINKS = Layer(
    "links",
    "Links",
    "any",
    (
        Field("link", int, "Link"),
        _FROM,
        _TO,
        *_WHEN,
        Field("carries", str, "Carries", help="water or sewage"),
        Field("flow", float, "Sent", "m³"),
        Field("lost", float, "Lost", "m³"),
        _CAPACITY,
        Field("worth", float, "Shadow price of capacity"),
        _LENGTH,
        _LIFT,
        _UNIT_COST,
        Field("desal_from", float, "Desalinated at the start", "m³"),
        Field("desal_to", float, "Desalinated at the end", "m³"),
        Field("soft_from", float, "Softened at the start", "m³"),
        Field("soft_to", float, "Softened at the end", "m³"),
        _COST,
        _SCENARIO,
    ),
)
SHORTAGE = Layer("shortage", "Shortage", "any", (_ID, _NAME, *_WHEN, _DEMAND, _SHORTAGE, _SHORT_PCT, _SCENARIO))
OUTCOMES = Layer(
    "outcomes",
    "Outcome of each scenario",
    "none",
    (
        _SCENARIO,
        replace(_PROBABILITY, help=""),
        Field("total_cost", float, "Total cost"),
        _DEMAND,
        _SHORTAGE,
        Field("worst_pct", float, "Worst share of a zone's demand not met in a period", "%"),
        Field("end_stock", float, "Stock at the end", "m³"),
        Field("mean_cost", float, "Cost if built for the mean", help="Blank where demand then cannot be met."),
        Field("mean_short", float, "Shortage if built for the mean", "m³"),
    ),
)
SWEEP = Layer(
    "sweep",
    "What-if",
    "none",
    (
        Field("value", str, "Value"),
        Field("status", str, "Status"),
        Field("total_cost", float, "Total cost"),
        Field("bound", float, "Bound"),
        _SHORTAGE,
        Field("lost", float, "Lost", "m³"),
        Field("opened", str, "Sites opened"),
        Field("closed", str, "Sites closed"),
    ),
)

# From the bottom of the map to the top.
SUPPLY_LAYERS = (SWEEP, OUTCOMES, ZONES, LINKS, SHORTAGE, SITES)
