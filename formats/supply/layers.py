"""The tables that a supply plan reads and the layers that it writes."""

from __future__ import annotations

from datetime import datetime

from ..fields import Field, Layer

KINDS = ("source", "plant", "reservoir", "zone", "wastewater", "outfall")
STATUSES = ("fixed", "existing", "candidate", "optional")
ROLES = ("size", "module", "desalination", "softening")

_ID, _NAME = Field("id", str, "Id"), Field("name", str, "Name")
_KIND = Field("kind", str, "Kind", help="source, plant, reservoir, zone, wastewater or outfall")
_STATUS = Field("status", str, "Status", help="fixed (the default), existing, candidate or optional")
_CAPACITY = Field("capacity", float, "Capacity", "m³", "Blank means no limit.")
_DEMAND = Field("demand", float, "Demand", "m³")
_FIXED_COST = Field("fixed_cost", float, "Fixed cost per period")
_UNIT_COST = Field("unit_cost", float, "Cost per m³")
_LOSS = Field("loss", float, "Share lost", help="From 0 to 1.")
_LEAK_COST = Field("leak_cost", float, "Cost per m³ lost")
_FROM, _TO = Field("from_site", str, "From site"), Field("to_site", str, "To site")
_LENGTH = Field("length_m", float, "Length", "m", "Blank means measured.")
_LIFT = Field("lift_m", float, "Lift", "m")
_TODAY = Field("today", str, "Supplier today")
_SITE, _PERIOD = Field("site", str, "Site"), Field("period", str, "Period")
_COST = Field("cost", float, "Cost")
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
        Field("capital", float, "Capital cost", help="Annualised, and charged in each period open."),
        Field("single", int, "One supplier", help="1 if it takes from one link a period."),
        _TODAY,
        Field("short_cost", float, "Penalty per m³ of shortage"),
        Field("min_inflow", float, "Least inflow", "m³"),
        Field("max_inflow", float, "Most inflow", "m³"),
        _LOSS,
        _LEAK_COST,
        Field("storage", float, "Storage", "m³"),
        Field("stock", float, "Starting stock", "m³"),
        Field("min_stock", float, "Least stock", "m³"),
        Field("safety", float, "Safety stock", help="A share of the demand of the zones that it is linked to."),
        Field("hold_cost", float, "Cost per m³ held"),
        Field("inflow", float, "Natural inflow", "m³"),
        Field("evaporate", float, "Evaporation", "m³"),
        Field("sewage", float, "Share of use that returns as sewage", help="From 0 to 1."),
        Field("salinity", float, "Salinity", "mg/l"),
        Field("hardness", float, "Hardness", "mg/l"),
        Field("desal_cost", float, "Cost per m³ desalinated", help="Blank means that it cannot be done here."),
        Field("soft_cost", float, "Cost per m³ softened", help="Blank means that it cannot be done here."),
        Field("feeds", str, "Feeds", help="With no link table, the kinds that it is linked to; blank means the next."),
        Field("elevation", float, "Ground level", "m"),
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
        Field("pipe_cost", float, "Capital cost per metre of new pipeline"),
    ),
)

PERIOD_INPUT = Layer(
    "periods",
    "Periods",
    "none",
    (_SITE, _PERIOD, Field("to_site", str, "To site", help="If given, the row is for the link from site to here.")),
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
        Field("build_cost", float, "Cost paid once"),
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
    Field("worth", float, "Worth of one more m³"),
    Field("drawn", float, "Drawn", "m³"),
    Field("stock", float, "Stock at the end", "m³"),
    Field("spill", float, "Spill", "m³"),
    Field("salinity", float, "Salinity", "mg/l"),
    Field("hardness", float, "Hardness", "mg/l"),
    Field("built", str, "Sizes built", help="By their place in the table of sizes, from 1."),
    _COST,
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
        Field("worth", float, "Worth of one more m³"),
        _LENGTH,
        _LIFT,
        _UNIT_COST,
        Field("desal_from", float, "Desalinated at the start", "m³"),
        Field("desal_to", float, "Desalinated at the end", "m³"),
        Field("soft_from", float, "Softened at the start", "m³"),
        Field("soft_to", float, "Softened at the end", "m³"),
        _COST,
    ),
)
SHORTAGE = Layer("shortage", "Shortage", "any", (_ID, _NAME, *_WHEN, _DEMAND, _SHORTAGE, _SHORT_PCT))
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
SUPPLY_LAYERS = (SWEEP, ZONES, LINKS, SHORTAGE, SITES)
