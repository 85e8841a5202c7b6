"""The layers that rationing reads and writes."""

from __future__ import annotations

from datetime import datetime

from ..fields import Field, Layer

_ID, _NAME, _FED_BY = (
    Field("id", str, "Id", synonyms="site_id"),
    Field("name", str, "Name", synonyms="site_name nom nome"),
    Field("fed_by", str, "Fed by", synonyms="parent supplied_by fed_from"),
)

SITES = Layer(
    "sites",
    "Tanks and zones",
    "any",
    (
        _ID,
        _NAME,
        Field("kind", str, "Kind", help="tank or zone", synonyms="type site_type", values=("tank", "zone")),
        Field("fed_by", str, "Fed by", help="The id of a tank. Blank means that this tank is a source."),
        Field(
            "capacity",
            float,
            "Capacity",
            "m³",
            "For a zone, all its households' tanks. Blank means none.",
            synonyms="volume storage tank_capacity tank_volume storage_capacity",
        ),
        Field("initial", float, "Starting stock", "m³", synonyms="initial_stock initial_volume initial_storage stock"),
        Field(
            "min_stock",
            float,
            "Minimum stock",
            "m³",
            "A tank's reserve, which the schedule does not draw on.",
            synonyms="reserve min_volume minimum_stock minimum_volume",
            hints="min_level minimum_level",
        ),
        Field(
            "importance",
            float,
            "Importance",
            help="Spare water goes first to the tank with the highest. Blank means 1.",
        ),
        Field("households", float, "Households", synonyms="hh houses families", hints="connections", measure="count"),
        Field(
            "population",
            float,
            "Population",
            help="Stands for households.",
            synonyms="people persons inhabitants",
            measure="count",
        ),
        Field("demand", float, "Demand", "m³/day", "Stands for households.", synonyms="daily_demand water_demand"),
        Field("min_rate", float, "Minimum rate", "m³/h", synonyms="min_flow"),
        Field("max_rate", float, "Maximum rate", "m³/h", synonyms="max_flow", hints="rate flow"),
        Field("open_rate", float, "Rate of a valve that cannot be throttled", "m³/h"),
        Field(
            "priority",
            float,
            "Priority",
            help="A zone with 2 gets twice the share of one with 1, or blank.",
            hints="weight",
        ),
        Field("min_share", float, "Guaranteed share", help="From 0 to 1.", measure="share"),
        Field("max_dry", float, "Longest time without supply", "h", synonyms="max_dry_time"),
        Field("shut", str, "Shifts in which the valve is shut", help="3 is shift 3 daily, d2 day 2, d2s3 both."),
        Field("unattended", str, "Shifts with nobody to turn the valve", help="As shut."),
        Field(
            "inp_link",
            str,
            "Inlet in the EPANET file",
            help="The id of the pipe, valve or pump. Blank means that the file has a node with this site's id.",
            synonyms="epanet_link",
        ),
    ),
)

SUPPLY = Layer(
    "supply",
    "Supply by day",
    "none",
    (
        Field("day", int, "Day", help="From 1."),
        Field("supply", float, "Supply", "m³/day", synonyms="inflow yield daily_supply", hints="volume"),
        Field("site", str, "Source", help="Needed only where there are several.", synonyms="site_id"),
    ),
)

ZONES = Layer(
    "zones",
    "Zones' shares",
    "any",
    (
        _ID,
        _NAME,
        _FED_BY,
        Field("population", float, "Population"),
        Field("demand", float, "Demand", "m³/day"),
        Field("used_m3", float, "Water used", "m³"),
        Field("share", float, "Share of demand"),
        Field("litres", float, "Water a head", "l/day"),
        Field("worst_day", float, "Share on the worst day"),
        Field("rate", float, "Rate", "m³/h"),
        Field("dry_hours", float, "Longest time without supply", "h"),
        Field("free_share", float, "Share in the free schedule", help="Only for a rota."),
        Field("epanet_m3", float, "Water received in EPANET", "m³", "Blank where pressure was not checked."),
        Field("limit", str, "Limit", help="The input field that holds the zone back."),
        Field("limit_at", str, "Site of the limit"),
        Field("reason", str, "Reason"),
    ),
)

_SHIFT = (
    _ID,
    _NAME,
    Field("day", int, "Day"),
    Field("shift", int, "Shift"),
    Field("start_time", datetime, "Start"),
    Field("end_time", datetime, "End"),
    Field("open", int, "Open"),
    Field("rate", float, "Rate", "m³/h"),
    Field("hours", float, "Time open", "h"),
    Field("delay", float, "Opens after", "h"),
    Field("inflow_m3", float, "Inflow", "m³"),
    Field("stock_m3", float, "Stock at the end", "m³"),
)

SCHEDULE = Layer("schedule", "Who has water", "any", (*_SHIFT, Field("used_m3", float, "Water used", "m³")))
TANK_LEVELS = Layer("tank_levels", "Tank levels", "point", (*_SHIFT, Field("fill", float, "Share of capacity")))
FEEDS = Layer("feeds", "Feeds", "line", (_ID, _FED_BY))

TURNS = Layer(
    "turns",
    "Valve turns",
    "none",
    (
        Field("time", datetime, "Time"),
        _ID,
        _NAME,
        Field("action", str, "Action", help="open, set or shut; for a pump, start or stop"),
        Field("rate", float, "Rate", "m³/h"),
    ),
    primary=False,
)

# From the bottom of the map to the top.
RATION_LAYERS = (TURNS, ZONES, SCHEDULE, FEEDS, TANK_LEVELS)
