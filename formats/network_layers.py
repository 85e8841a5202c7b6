"""The layers of a network and of its design. Inputs and results share them, so a result can be designed again."""

from __future__ import annotations

from .fields import Field, Layer

NODES = Layer(
    "nodes",
    "Nodes",
    "point",
    (
        Field("id", str, "Id"),
        Field("name", str, "Name"),
        Field("role", str, "Role", help="source, village or junction"),
        Field("elevation", float, "Ground level", "m"),
        Field("demand_lps", float, "Daily mean demand", "l/s"),
        Field("population", float, "Population"),
        Field("min_press", float, "Least pressure", "m"),
        Field("head", float, "Head", "m", "Read at the source only; blank means ground level."),
        Field("pressure", float, "Pressure", "m"),
        Field("tank", str, "Served by the tank at"),
        Field("tank_rule", str, "Storage tank rule", help="force or forbid"),
        Field("break_rule", str, "Break-pressure tank rule", help="force or forbid"),
        Field("peak", float, "Peak factor"),
        Field("old_tank", float, "Volume of an existing tank", "m³"),
        Field("old_height", float, "Height of an existing tank", "m"),
    ),
)

PIPES = Layer(
    "pipes",
    "Pipes",
    "line",
    (
        Field("link", str, "Link", help="Segments that share a link are merged when read."),
        Field("segment", int, "Segment", help="Counted from the link's upstream end."),
        Field("from_node", str, "From node"),
        Field("to_node", str, "To node"),
        Field("network", str, "Network", help="primary or secondary"),
        Field("status", str, "Status", help="new, existing or parallel; only existing keeps its size when read."),
        Field("length_m", float, "Length", "m", "Blank means measured."),
        Field("material", str, "Material"),
        Field("diam_mm", float, "Diameter", "mm"),
        Field("bore_mm", float, "Bore", "mm"),
        Field("roughness", float, "Hazen-Williams C"),
        Field("rating_m", float, "Pressure rating", "m"),
        Field("flow_lps", float, "Design flow", "l/s"),
        Field("speed_ms", float, "Speed", "m/s"),
        Field("head_in", float, "Head in", "m", "After any pump or valve."),
        Field("head_out", float, "Head out", "m"),
        Field("max_press", float, "Greatest pressure", "m", "The greater of working and static, at the lowest ground."),
        Field("cost", float, "Cost"),
        Field("parallel", int, "May be doubled", help="1 if an existing pipe may get a parallel one."),
        Field("pump_rule", str, "Pump rule", help="force or forbid"),
        Field("pump_kw", float, "Power of a given pump", "kW"),
        Field("drop_m", float, "Head drop of a given valve", "m"),
        Field("new_rough", float, "Hazen-Williams C of new pipe", help="For catalogue sizes that give none."),
        Field("factor", float, "Cost factor", help="Scales the cost of new pipe, as across country."),
        Field("dip_m", float, "Dip of the ground", "m", "Below the straight line between the link's ends."),
        Field("drawn_m", float, "Link as drawn", "m", "If the line no longer has this length, it is measured again."),
    ),
)

TANKS = Layer(
    "tanks",
    "Tanks",
    "point",
    (
        Field("node", str, "Node"),
        Field("name", str, "Name"),
        Field("kind", str, "Kind", help="storage or break"),
        Field("status", str, "Status", help="new, existing or enlarged"),
        Field("volume_m3", float, "Volume", "m³"),
        Field("height_m", float, "Height", "m"),
        Field("cost", float, "Cost"),
    ),
)

PUMPS = Layer(
    "pumps",
    "Pumps",
    "point",
    (
        Field("link", str, "Link"),
        Field("flow_lps", float, "Design flow", "l/s"),
        Field("head_m", float, "Head", "m"),
        Field("power_kw", float, "Power", "kW"),
        Field("capital", float, "Capital cost"),
        Field("energy", float, "Lifetime energy cost"),
        Field("cost", float, "Cost", help="Capital and energy."),
    ),
)

VALVES = Layer(
    "valves",
    "Valves",
    "point",
    (Field("link", str, "Link"), Field("drop_m", float, "Head drop", "m"), Field("cost", float, "Cost")),
)

FITTINGS = Layer(
    "fittings",
    "Air valves and washouts",
    "point",
    (
        Field("link", str, "Link"),
        Field("kind", str, "Kind", help="air valve or washout"),
        Field("chainage_m", float, "Distance along the link", "m"),
        Field("elevation", float, "Ground level", "m"),
        Field("diam_mm", float, "Diameter", "mm"),
    ),
)

SERVICE = Layer(
    "service",
    "Villages to their tanks",
    "line",
    (Field("node", str, "Node"), Field("tank", str, "Served by the tank at")),
)

CATALOGUE = Layer(
    "catalogue",
    "Pipe catalogue",
    "none",
    (
        Field("material", str, "Material"),
        Field("diam_mm", float, "Diameter", "mm"),
        Field("bore_mm", float, "Bore", "mm", "Blank means the diameter."),
        Field("roughness", float, "Hazen-Williams C"),
        Field("rating_m", float, "Pressure rating", "m", "Blank means no limit."),
        Field("cost", float, "Cost per metre"),
    ),
    primary=False,
)

TANK_COSTS = Layer(
    "tank_costs",
    "Tank costs",
    "none",
    (
        Field("min_m3", float, "From volume", "m³", "Blank means where the row above ends."),
        Field("max_m3", float, "To volume", "m³", "Blank means no limit."),
        Field("base_cost", float, "Cost at the least volume", help="Blank means where the row above ends."),
        Field("unit_cost", float, "Cost per further m³"),
    ),
    primary=False,
)

# From the bottom of the map to the top.
DESIGN_LAYERS = (CATALOGUE, TANK_COSTS, SERVICE, PIPES, FITTINGS, NODES, VALVES, PUMPS, TANKS)
