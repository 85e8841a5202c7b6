"""What the design report and the workbook both say in words: how far the result is proved, and on what it rests."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ...formats.design.tables import DesignTables
from ...formats.design.tree import rows
from ...formats.network_layers import PUMPS
from ...formats.translation import say, stored_word, tr, translatable
from ...solver.layout.demand import DemandSettings
from ..pages.report_settings import NumberSettings, ReportSettings

SHARING = translatable(
    "Each pipe, pump, sump and break-pressure tank is shared among the villages that it feeds, by the design flow that "
    "each draws through it. A storage tank or a reducing valve is shared by daily demand among those that it serves."
)

_METHODS = {
    "loops": translatable("successive linear programming and local search"),
    "ilp": translatable("integer linear programming"),
    "tree": translatable("dynamic programming"),
}
# Settings that have no bearing on a design that may not have tanks, or has no pumps.
_OF_TANKS = (
    "secondary_hours",
    "peak_factor",
    "capacity_factor",
    "inlet_head",
    "min_tank_height",
    "max_tank_height",
    "tank_height_cost",
    "junction_tanks",
    "max_tanks",
    "scale_tower_cost",
    "tank_sizes",
    "ground_tank_factor",
    "hill_distance",
)
# Settings that a looped design does not read.
_OF_TREES = (
    *("tanks", "pumps", "min_run", "min_steep_run", "change_cost", "min_order", "break_tanks", "break_tank_cost"),
    *("break_minutes", "break_spacing", "max_inlet_pressure", "valve_cost", "two_stage_pressure", "two_stage_factor"),
    "budget",
)
# Settings of taps, each with the roles of the nodes that it bears on.
_OF_TAPS = {
    **dict.fromkeys(("tap_flow", "distribution_diameter", "distribution_run"), ("standpost", "houses")),
    **dict.fromkeys(("standpost_cost", "tap_cost"), ("standpost",)),
    **dict.fromkeys(("connection_cost", "service_line_cost"), ("houses",)),
}
_OF_PUMPS = (
    "min_pump_kw",
    "pump_efficiency",
    "pump_cost",
    "station_cost",
    "tariff",
    "lifetime",
    "discount_rate",
    "inflation_rate",
    "max_stations",
    "small_pump_losses",
    "wages",
    "min_pump_head",
    "max_pump_head",
    "standby_pumps",
    "motor_sizes",
    "motor_reserve",
    "shutoff_factor",
    "sump_minutes",
    "power",
)
# Settings that bear only on a design with such a pump, by the field of the pumps that shows it.
_OF_SOME_PUMPS = {
    "array_kwp": ("solar_hours", "sun_hours", "array_cost"),
    "line_m": ("line_cost",),
    "riser_m": ("riser_cost", "submergence"),
}


def priced_in(tables: DesignTables, settings: ReportSettings) -> ReportSettings:
    """The settings, with rupees for the currency if none is given and the prices are the built-in ones."""
    if tables.summary.get("prices_illustrative") and not settings.currency and tables.settings.exchange_rate is None:
        return replace(settings, currency="Rs")
    return settings


def price_caution(tables: DesignTables) -> str:
    """What a reader must know if the prices are the built-in ones; else nothing."""
    if not tables.summary.get("prices_illustrative"):
        return ""
    if tables.settings.exchange_rate is None:
        return tr(
            "Built-in prices were used. They are illustrative, in Indian rupees: "
            "put in your own schedule of rates before quoting any cost."
        )
    return say(
        "Built-in prices were used. They are illustrative, converted at {rate:g} to the Indian rupee: "
        "put in your own schedule of rates before quoting any cost.",
        rate=tables.settings.exchange_rate,
    )


def proof(tables: DesignTables, numbers: NumberSettings) -> list[str]:
    """Sentences on how far the design is proved to be the best."""
    summary = tables.summary
    aims = {
        "energy": tr("energy cost within the capital budget"),
        "running": tr("running cost within the capital budget"),
    }
    aim, practical = aims.get(summary.get("objective", ""), tr("total cost")), tables.settings.practical
    bound, gap = summary.get("bound"), summary.get("gap")
    bounded = bound is not None and gap is not None and 0 < bound < math.inf
    if summary["status"] == "optimal":
        said = [say("Proved: on these routes, with these prices and rules, no design has a lower {aim}.", aim=aim)]
    else:
        if summary.get("rules_broken"):
            said = [say("This design is not proved to have the minimum {aim}.", aim=aim)]
        else:
            said = [say("This design meets every rule, but is not proved to have the minimum {aim}.", aim=aim)]
        if bounded and gap is not None:
            most = numbers.number(math.ceil(gap * 1e4) / 100, 2)
            words = tr("On these routes it cannot be under {cost}, a saving of at most {share}%.")
            said.append(words.format(cost=numbers.money(bound), share=most))
    if practical and bounded and not tables.looped:
        said.append(
            tr(
                "That holds for the reaches into which the pipes were cut, and for the sites that were tried for "
                "tanks and pumps. The bound leaves out the rule on the minimum length of a size in the bill."
            )
        )
        if tables.settings.two_stage_weight > 1:
            said.append(tr("In a large scheme, it holds for designs with no more two-stage valves than this one."))
    if summary.get("power_was_chosen"):
        said.append(tr("Each scheme has the power whose design cost least. The bound is for that power alone."))
    if summary.get("source_choice"):
        said.append(tr("The choice of sources, and of the villages that each serves, is not proved to be the best."))
    if summary.get("sliver_cost", 0) >= 0.5:
        added = numbers.money(summary["sliver_cost"])
        words = tr("Segments too short to lay were then given the wider size beside them, which added {cost}.")
        said.append(words.format(cost=added))
    if summary.get("layout"):
        said.append(
            say("The routes, from the layout '{layout}', are not proved to be the best.", layout=tr(summary["layout"]))
        )
    for other, saving in summary.get("layout_savings", {}).items():
        if saving is not None and saving >= 0.5:
            said.append(say("They save {cost} over '{layout}'.", cost=numbers.money(saving), layout=tr(other)))
    method = _METHODS.get(summary["method"], summary["method"])
    said.append(
        say(
            "Solved by {method} in {seconds} s.",
            method=tr(method),
            seconds=numbers.number(max(summary["solve_seconds"], 0.1), 1),
        )
    )
    return said


def water_per_person(tables: DesignTables) -> list[tuple[str, Any, str]]:
    """The litres per head and the losses, as (label, value, unit), or why they are not known."""
    basis = tables.summary.get("demand_basis", {})
    gross, own = basis.get("gross_litres_per_head"), basis.get("villages_with_own_demand")
    lines: list[tuple[str, Any, str]] = []
    for declared in DemandSettings.declared():
        value = basis.get(declared.name)
        shown, unit = (value, tr(declared.unit)) if value is not None else (tr("as in each node's demand"), "")
        lines.append((tr(declared.label), shown, unit))
    if gross:
        lines.append((tr("Water per person, with losses"), round(gross, 2), tr("l/day")))
    if own and basis.get("losses") is not None:
        lines.append((tr("Villages whose demand was given in l/s"), own, ""))
    return lines


def assumptions(tables: DesignTables, with_pumps: bool = False) -> list[tuple[str, Any, str]]:
    """The settings that bear on the design, as (label, value, unit). Values are numbers or words."""
    settings = tables.settings
    pumped = with_pumps or settings.pumps or len(tables.layers.get("pumps", ()))
    idle = ("method", *_OF_TANKS * (not settings.tanks), *_OF_PUMPS * (not pumped))
    if tables.looped:
        pumped = with_pumps or len(tables.layers.get("pumps", ()))
        idle = ("method", *_OF_TREES, *(name for name in _OF_TANKS if name != "peak_factor"), *_OF_PUMPS * (not pumped))
    idle += ("exchange_rate",) * (settings.exchange_rate is None)
    idle += ("roughness",) if settings.darcy else ("roughness_mm",)
    pumps = rows(tables, PUMPS)
    for field, names in _OF_SOME_PUMPS.items():
        idle += () if any(getattr(pump, field) > 0 for pump in pumps) else names
    idle += () if any(pump.power == "diesel" for pump in pumps) else ("diesel_cost", "generator_cost")
    roles = set(tables.layers["nodes"]["role"])
    idle += tuple(name for name, needs in _OF_TAPS.items() if roles.isdisjoint(needs))
    listed = water_per_person(tables)
    for declared in settings.declared():
        value = getattr(settings, declared.name)
        if declared.name == "max_speed":
            value = value or None
        elif declared.name == "elevation_margin":
            value = settings.margin
        elif declared.name == "rules":
            value = "practical" if settings.practical else "free"
        other_rules = tr("Free rules only") if settings.practical else tr("Practical rules only")
        if declared.name not in idle and not declared.help.startswith(other_rules):
            words = tr("none") if value is None else (tr("no"), tr("yes"))[value] if isinstance(value, bool) else None
            value = stored_word(value) if declared.choices else value
            listed.append((tr(declared.label), words or value, "" if words else tr(declared.unit)))
    if "annual_cost" in tables.summary:
        listed += [
            (tr(item.label), getattr(tables.running, item.name), tr(item.unit)) for item in tables.running.declared()
        ]
    return listed


def energy_title(tables: DesignTables) -> str:
    """The heading of the energy cost, which says over how many years it is counted."""
    return say("Energy over {years:g} years, at present worth", years=tables.settings.lifetime)


def wages_title(tables: DesignTables) -> str:
    """As `energy_title`, for the operators' wages."""
    return tr("Wages over {years:g} years, at present worth").format(years=tables.settings.lifetime)


def water_title(tables: DesignTables) -> str:
    """As `energy_title`, for what the sources charge."""
    return tr("Water over {years:g} years, at present worth").format(years=tables.settings.lifetime)


def cost_parts(tables: DesignTables) -> list[tuple[str, float]]:
    """The parts of the total cost that are not zero."""
    titles = {
        "pipes": tr("Pipes"),
        "tanks": tr("Storage tanks"),
        "break_tanks": tr("Break-pressure tanks"),
        "pump_capital": tr("Pumping stations"),
        "sumps": tr("Sumps"),
        "standposts": tr("Standposts"),
        "connections": tr("House connections"),
        "valves": tr("Pressure-reducing valves"),
        "pump_energy": energy_title(tables),
        "pump_wages": wages_title(tables),
        "sources": tr("Sources"),
        "source_water": water_title(tables),
    }
    return [(titles.get(key, key.capitalize()), cost) for key, cost in tables.summary["costs"].items() if cost]


def per(amount: float, count: float | None) -> float | None:
    """None where there is nothing to divide by."""
    return amount / count if count is not None and count > 0 else None
