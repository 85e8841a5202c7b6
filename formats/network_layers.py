"""The layers of a network and of its design. Inputs and results share them, so a result can be designed again."""

from __future__ import annotations

from dataclasses import replace

from .fields import Field, Layer

_MATERIAL = Field("material", str, "Material", synonyms="pipe_material materiau")
_DIAMETER = Field(
    "diam_mm",
    float,
    "Diameter",
    "mm",
    synonyms="diameter outer_diameter outside_diameter external_diameter outer od nominal_diameter "
    "dn pipe_diameter size pipe_size",
)
_BORE = Field(
    "bore_mm",
    float,
    "Bore",
    "mm",
    synonyms="bore inner inner_diameter inside_diameter internal_diameter int_diameter diameter_int diameter_inner",
)
_ROUGHNESS = Field(
    "roughness",
    float,
    "Roughness",
    help="Hazen-Williams C; or for Darcy-Weisbach, in mm.",
    synonyms="hw_c c_hw hwc c_value c_factor hazen_williams",
    hints="c hw",
)
_RATING = Field(
    "rating_m",
    float,
    "Pressure rating",
    "m",
    synonyms="rating max_pressure working_pressure max_working_pressure rated_pressure "
    "allowable_pressure nominal_pressure pn",
    hints="pressure class pressure_class sdr",
    measure="m head",
)

_OF_A_SOURCE = (
    Field(
        "yield_lps",
        float,
        "Yield",
        "l/s",
        "Of a source: a spring's lowest flow, or a borehole's pumping rate. Blank means not checked.",
        synonyms="yield safe_yield source_yield",
        hints="discharge debit caudal vazao capacity",
    ),
    Field("fixed_cost", float, "Cost to develop the source", synonyms="development_cost", measure="money"),
    Field("unit_cost", float, "Cost per m³ from the source", synonyms="cost_per_m3", measure="money/m³"),
    Field(
        "power", str, "Power for the source's pumps", help="grid, solar, diesel or cheapest. Blank means the setting."
    ),
)
_HOURS = Field("hours", float, "Supply hours of the source's mains", "h/day", is_read=False)

NODES = Layer(
    "nodes",
    "Nodes",
    "point",
    (
        Field("id", str, "Id", synonyms="node_id dc_id junction_id village_id node"),
        Field("name", str, "Name", synonyms="village_name node_name village nom nome nombre 名称 村名 이름"),
        Field(
            "role",
            str,
            "Role",
            help="source, village or junction; spring, above a box; standpost; or houses, for house connections",
            synonyms="type kind node_type",
            values=("source", "village", "junction", "spring", "standpost", "houses"),
        ),
        Field(
            "elevation",
            float,
            "Elevation",
            "m",
            synonyms="ground_level ground_elevation ground altitude alt z gl rl reduced_level cote cota "
            "高程 海拔 標高 표고",
            hints="height level",
        ),
        Field(
            "demand_lps",
            float,
            "Daily mean demand",
            "l/s",
            synonyms="demand base_demand water_demand mean_demand average_demand daily_demand demande demanda",
            hints="flow q consumption",
        ),
        Field(
            "population",
            float,
            "Population",
            synonyms="people persons inhabitants habitants habitantes populacao poblacion total_population 人口 인구",
            measure="count",
        ),
        Field("pop_first", float, "Population in the first year", help="Where it has grown to a design year."),
        Field(
            "min_press",
            float,
            "Minimum pressure",
            "m",
            synonyms="min_pressure pressure_min required_pressure residual_pressure "
            "least_pressure min_residual_pressure residual_head min_residual_head p_min",
            hints="pressure min_head",
            measure="m head",
        ),
        Field(
            "head",
            float,
            "Head",
            "m",
            "Read at the source only; blank means its elevation.",
            synonyms="source_head total_head water_level hgl",
            hints="pumping_level dynamic_level water_depth",
        ),
        *_OF_A_SOURCE,
        _HOURS,
        Field("source", str, "Served by the source", is_read=False),
        Field("grid_m", float, "Distance to a power line", "m", "Set by a design, and read back."),
        Field("pressure", float, "Pressure", "m", is_read=False),
        Field("static", float, "Static pressure", "m", "With no flow, and pumps at shut-off.", is_read=False),
        Field("margin_m", float, "Margin for error in the elevation", "m", is_read=False),
        Field("surveyed", int, "Surveyed", help="0 if the elevation is from a DEM. Blank means 1 where it is given."),
        Field("tank", str, "Served by the tank at", is_read=False),
        Field("tank_rule", str, "Storage tank rule", help="force or forbid"),
        Field("tank_build", str, "Build of a tank here", help="ground or tower. Blank means the cheaper."),
        Field("hill_m", float, "Maximum distance to a tank on a hill", "m", "Only lowers the setting hill_distance."),
        Field("site_for", str, "Hill site for the village", help="Set by a design, and read back."),
        Field("tank_m", float, "Height of the tank designed here", "m", "Set by a design, and read back."),
        Field("breaks", int, "Break tank or sump designed here", help="Set by a design, and read back."),
        Field("break_rule", str, "Break-pressure tank rule", help="force or forbid"),
        Field("in_village", str, "In the village", help="Its id, at a village's inlet and at its taps."),
        Field("taps", int, "Taps", help="Of a standpost or of houses. There are at least as many as the peak needs."),
        Field("tap_lps", float, "Flow of each tap", "l/s", is_read=False),
        Field("peak_lps", float, "Peak flow of all its taps", "l/s", is_read=False),
        Field("houses", int, "House connections", help="Where the role is houses."),
        Field("line_m", float, "Their service lines in all", "m"),
        Field("built", int, "Built already", help="1 for a standpost or house connections that cost nothing."),
        Field("peak", float, "Peak factor", synonyms="peak_factor peaking_factor"),
        Field("fire_lps", float, "Fire flow", "l/s", "A load case of a looped design.", synonyms="fire_flow"),
        Field("low_press", float, "Lowest pressure in any load case", "m", "In a looped design.", is_read=False),
        Field(
            "old_tank",
            float,
            "Volume of an existing tank",
            "m³",
            synonyms="existing_tank existing_tank_volume",
            hints="tank_volume tank_capacity storage",
        ),
        Field(
            "old_height",
            float,
            "Height of an existing tank",
            "m",
            synonyms="existing_tank_height",
            hints="tank_height staging_height",
        ),
    ),
)

PIPES = Layer(
    "pipes",
    "Pipes",
    "line",
    (
        Field(
            "link",
            str,
            "Link",
            help="Segments that share a link are merged when read.",
            synonyms="link_id pipe_id dc_id pipe",
        ),
        Field("segment", int, "Segment", help="Counted from the link's upstream end."),
        Field("from_node", str, "From node", synonyms="from start_node node1 node_from upstream_node from_id start"),
        Field("to_node", str, "To node", synonyms="to end_node node2 node_to downstream_node to_id end"),
        Field(
            "network",
            str,
            "Network",
            help="primary or secondary; or collection, from a spring to its box. Set by a design, and read back.",
        ),
        Field(
            "status",
            str,
            "Status",
            help="new, existing or parallel; only existing keeps its size when read.",
            hints="existing",
        ),
        Field(
            "length_m",
            float,
            "Length",
            "m",
            "Blank means measured.",
            synonyms="length pipe_length longueur comprimento",
            hints="distance",
        ),
        _MATERIAL,
        _DIAMETER,
        _BORE,
        _ROUGHNESS,
        _RATING,
        Field("flow_lps", float, "Design flow", "l/s", is_read=False),
        Field("speed_ms", float, "Velocity", "m/s", is_read=False),
        Field("head_in", float, "Head in", "m", "After any pump or valve.", is_read=False),
        Field("head_out", float, "Head out", "m", is_read=False),
        Field(
            "max_press",
            float,
            "Maximum pressure",
            "m",
            "The greater of working and static, at the lowest ground.",
            is_read=False,
        ),
        Field("cost", float, "Cost", help="With that of a change of size or class at its start.", is_read=False),
        Field(
            "parallel",
            int,
            "May be doubled",
            help="1 if an existing pipe may get a parallel one.",
            synonyms="parallel_allowed",
        ),
        Field("lift_m", float, "Head of the pump designed here", "m", "Set by a design, and read back."),
        Field("outage", int, "May be out of service", help="1 makes that a load case of a looped design."),
        Field("pump_rule", str, "Pump rule", help="force or forbid"),
        Field("pump_kw", float, "Power of a given pump", "kW", synonyms="pump_power"),
        Field("drop_m", float, "Head drop of a given valve", "m", synonyms="head_drop", measure="m head"),
        Field("new_rough", float, "Roughness of new pipe", help="For catalogue sizes that give none."),
        Field(
            "factor",
            float,
            "Cost factor",
            help="Scales the cost of new pipe, as across country.",
            synonyms="cost_factor",
        ),
        Field("dip_m", float, "Dip of the ground", "m", "Below the straight line between the link's ends."),
        Field("ground", str, "Ground along the link", help="Chainage and elevation in m. Used where there is no DEM."),
        Field("surveyed", int, "Surveyed", help="1 if that ground is from surveyed levels, which no DEM replaces."),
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
        Field("kind", str, "Kind", help="storage, break or sump"),
        Field("build", str, "Build", help="ground or tower"),
        Field("status", str, "Status", help="new, existing or enlarged"),
        Field("volume_m3", float, "Volume", "m³", synonyms="volume capacity"),
        Field("height_m", float, "Height", "m"),
        Field("floor_m", float, "Elevation of the floor", "m"),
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
        Field("shutoff_m", float, "Shut-off head", "m"),
        Field("efficiency", float, "Efficiency", "%"),
        Field("power_kw", float, "Power", "kW", "At the duty."),
        Field("motor_kw", float, "Motor", "kW", "Of each unit."),
        Field("units", int, "Pumps", help="Duty and standby."),
        Field("power", str, "Power supply", help="grid, solar or diesel"),
        Field("array_kwp", float, "Solar array", "kWp"),
        Field("line_m", float, "Power line to the grid", "m"),
        Field("plant_cost", float, "Cost of the array, generator or power line"),
        Field("riser_m", float, "Length of a borehole's riser", "m"),
        Field("riser_mm", float, "Bore of the riser", "mm"),
        Field("riser_loss", float, "Head lost in the riser", "m", "The pump gives this as well as head_m."),
        Field("riser_cost", float, "Cost of the riser"),
        Field("capital", float, "Capital cost", help="With the riser, and the array, generator or power line."),
        Field("energy", float, "Lifetime energy cost"),
        Field("wages", float, "Lifetime wages"),
        Field("cost", float, "Cost", help="Capital, energy and wages."),
    ),
)

SOURCES = Layer(
    "sources",
    "Sources",
    "point",
    (
        Field("id", str, "Id"),
        Field("name", str, "Name"),
        Field("kind", str, "Kind", help="borehole, box, or spring for any other"),
        Field("status", str, "Status", help="existing or candidate"),
        Field("elevation", float, "Ground elevation", "m"),
        Field("head", float, "Head", "m"),
        *_OF_A_SOURCE[:3],
        Field("draw_lps", float, "Daily mean draw", "l/s", "0 if it is not used."),
        Field("power", str, "Power supply", help="grid, solar or diesel. Blank if its scheme has no pump."),
        _HOURS,
        Field("villages", int, "Villages"),
        Field("people", float, "Population"),
        Field("in_series", int, "Pumping stations in series"),
        Field("cost", float, "Cost", help="To develop it, and of its water over the lifetime."),
        Field("capital", float, "Capital cost of its whole scheme"),
        Field("annual", float, "Annual cost of its whole scheme"),
        Field("tariff_m3", float, "Tariff per m³"),
    ),
)

VALVES = Layer(
    "valves",
    "Valves",
    "point",
    (
        Field("link", str, "Link", help="For a given valve."),
        Field("node", str, "Node", help="For a reducing valve, which stands on the inlet or offtake there."),
        Field("kind", str, "Kind", help="given or reducing"),
        Field("drop_m", float, "Head drop", "m", "For a reducing valve, the static pressure above the limit."),
        Field("stages", int, "Stages"),
        Field("cost", float, "Cost"),
    ),
)

FITTINGS = Layer(
    "fittings",
    "Air valves and washouts",
    "point",
    (
        Field("link", str, "Link"),
        Field("kind", str, "Kind", help="air valve or washout"),
        Field("chainage_m", float, "Distance along the link", "m"),
        Field("elevation", float, "Elevation", "m"),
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
        _MATERIAL,
        _DIAMETER,
        replace(_BORE, help="Blank means the diameter.", synonyms=f"{_BORE.synonyms} id_mm"),
        _ROUGHNESS,
        replace(_RATING, help="Blank means no limit.", is_limit=True),
        Field(
            "cost",
            float,
            "Cost per metre",
            synonyms="price rate unit_cost unit_price unit_rate prix preco custo",
            measure="money/m",
        ),
    ),
    primary=False,
)

TANK_COSTS = Layer(
    "tank_costs",
    "Tank costs",
    "none",
    (
        Field(
            "min_m3",
            float,
            "From volume",
            "m³",
            "Blank means where the row above ends.",
            synonyms="min_volume min_capacity from min",
        ),
        Field("max_m3", float, "To volume", "m³", "Blank means no limit.", synonyms="max_volume max_capacity to max"),
        Field(
            "base_cost",
            float,
            "Cost at the minimum volume",
            help="Blank means where the row above ends.",
            synonyms="fixed_cost",
            measure="money",
        ),
        Field(
            "unit_cost",
            float,
            "Cost per further m³",
            synonyms="unit_price unit_rate rate",
            hints="cost price",
            measure="money/m³",
        ),
    ),
    primary=False,
)

# From the bottom of the map to the top.
DESIGN_LAYERS = (CATALOGUE, TANK_COSTS, SERVICE, PIPES, FITTINGS, SOURCES, NODES, VALVES, PUMPS, TANKS)
