"""What the numbers in a design's layers tell of the settings and the pipe sizes that it was made with."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import median_high, median_low
from typing import Any, TypeVar

from ..monitor import Monitor
from ..network.hydraulics import loss_per_metre
from ..network.scheme import PipeSize
from .built import Built, BuiltPipe, Main

# The bore of steel pipe passes its nominal size by up to an eighth.
_WIDEST_BORE = 1.13
# In m: more than the rounding of a design's heads.
_ROUNDING = 0.01

B = TypeVar("B", bound=Built)


def designed_bore(pipe: BuiltPipe) -> float:
    """The bore that the row's flow and velocity were worked out for; its own where they do not tell."""
    if pipe.flow > 0 and pipe.velocity > 0:
        return math.sqrt(4000 * pipe.flow / (math.pi * pipe.velocity))
    return pipe.bore


def with_implied_settings(built: Built, known: Collection[str], monitor: Monitor) -> Built:
    """Keeps the `known` settings, and takes the others from the layers where they show them."""
    if "rules" not in known or built.settings.rules == "auto":
        built = replace(built, settings=replace(built.settings, rules="practical" if _is_practical(built) else "free"))
    implied = _implied_settings(built, known)
    hours = built.settings.supply_hours
    if "supply_hours" in known and abs(implied.get("supply_hours", hours) / hours - 1) > 0.01:
        monitor.warn(
            "The flows in the pipes do not carry these demands in {hours:.3g} h a day. "
            "Were the demands changed, or are these the settings of another design?",
            hours=hours,
        )
    if "sump_minutes" not in known and implied.get("sump_minutes", math.inf) < built.settings.sump_minutes:
        monitor.warn(
            "The design's settings were not given, so sumps are checked for {minutes:.0f} minutes of flow, "
            "and not for the usual {usual:g}.",
            minutes=implied["sump_minutes"],
            usual=built.settings.sump_minutes,
        )
    taken: dict[str, Any] = {name: value for name, value in implied.items() if name not in known}
    return replace(built, settings=replace(built.settings, **taken))


def _is_practical(built: Built) -> bool:
    """Whether the design has anything that the free rules never give. If it has not, it keeps those rules too."""
    return any(main.shutoff_rise or main.standby for main in built.mains) or any(
        site.valve
        or site.break_volume
        or (site.margin and not math.isnan(site.static))
        or site.head + _ROUNDING < site.elevation + site.designed_height + site.min_pressure
        for site in built.sites[1:]
    )


def _implied_parts(built: Built) -> dict[str, float]:
    """The limits that tanks, valves and sumps were designed to, where they are easier than the usual ones."""
    usual, sites = built.settings, built.sites[1:]
    inlets = [site.head - site.elevation - site.designed_height for site in sites if site.designed_height >= 0]
    settings = [site.valve.setting for site in sites if site.valve]
    statics = [site.static for index, site in enumerate(sites, 1) if built.has_offtake(index) and site.static > 0]
    minutes = median_high([built.sump_minutes(index) for index in built.sumps] or [math.inf])
    return {
        "inlet_head": max(min([usual.inlet_head, *inlets]), 0.0),
        "max_inlet_pressure": median_low(settings) if settings else max([usual.max_inlet_pressure, *statics]),
        "sump_minutes": min(usual.sump_minutes, max(round(minutes, 6), usual.break_minutes)),
    }


def _implied_settings(built: Built, known: Collection[str]) -> dict[str, float]:
    """Each is a median, so that an edited feature cannot excuse itself."""
    implied = _implied_hours(built, known) | (_implied_parts(built) if built.settings.practical else {})
    laid = (pipe for main in built.mains for pipe in main.pipes if pipe.flow > 0 and pipe.length > 0)
    losses = [
        (pipe.head_in - pipe.head_out) / (pipe.length * loss_per_metre(pipe.flow, designed_bore(pipe), pipe.roughness))
        for pipe in laid
        if pipe.head_in - pipe.head_out > 0.001
    ]
    if losses:
        implied["fittings_loss"] = min(max(round(100 * (median_high(losses) - 1), 2), 0.0), 100.0)
    if tap_flows := [site.tap_flow for site in built.sites if site.tap_flow > 0]:
        implied["tap_flow"] = median_high(tap_flows)
    pressures = [site.head - site.floor for site in built.sites[1:] if math.isnan(site.min_pressure)]
    implied["min_pressure"] = max(0.0, min([built.settings.min_pressure, *pressures]))
    return implied


def _implied_hours(built: Built, known: Collection[str]) -> dict[str, float]:
    draws = [0.0, *(main.flow for main in built.mains)]
    for main in built.mains:
        if not built.leaves_tank(main):
            draws[main.start] -= main.flow
    primary, peaked, plain = [], [], []
    for index, site in enumerate(built.sites):
        if built.by_chance[index]:
            draws[index] = site.peak_flow
        if draws[index] > 0 and built.mean_draw(index) > 0:
            ratio = draws[index] / built.mean_draw(index)
            if built.is_primary(index):
                primary.append(ratio)
            elif site.peak > 0:
                peaked.append(ratio / site.peak)
            else:
                plain.append(ratio)
    implied = {}
    for name, ratios in (("supply_hours", primary), ("secondary_hours", peaked or plain)):
        if ratios:
            implied[name] = min(24.0, float(f"{24 / median_high(ratios):.6g}"))
    if plain:
        # Flows show only the peak factor over the hours. Unless something else gives the hours, the factor is 1.
        hours = built.settings.secondary_hours if "secondary_hours" in known else implied["secondary_hours"]
        peak = float(f"{median_high(plain) * hours / 24:.5g}")
        implied["peak_factor"] = max(peak, 1.0) if "secondary_hours" in known else peak
    return implied


def with_true_bores(built: B, catalogue: Sequence[PipeSize]) -> B:
    """Where a pipe's diameter and bore disagree, one of them was edited, and the narrower counts."""
    laid = [pipe for main in (*built.mains, *(link.main for link in built.collection)) for pipe in main.pipes]
    diameters: dict[tuple, Counter] = defaultdict(Counter)
    for pipe in laid:
        if not pipe.existing:
            diameters[_kind(pipe), round(pipe.bore, 2)][round(pipe.diameter, 2)] += 1
    listed = defaultdict(set)
    for size in catalogue:
        listed[_kind(size), round(size.bore, 2)].add(round(size.diameter, 2))
    bores = {(_kind(size), round(size.diameter, 2)): size.bore for size in catalogue}
    bore_is_diameter = 2 * sum(pipe.bore == pipe.diameter for pipe in laid) >= len(laid) - 1

    def fitted(pipe: BuiltPipe) -> BuiltPipe:
        key, diameter = (_kind(pipe), round(pipe.bore, 2)), round(pipe.diameter, 2)
        if not pipe.existing:
            if diameter in listed[key]:
                return pipe
            was = max(listed[key] or diameters[key], key=lambda size: (diameters[key][size], size))
            if was != diameter:
                bore = bores.get((_kind(pipe), diameter), pipe.bore * diameter / was)
                return replace(pipe, bore=min(bore, pipe.bore))
        widest = pipe.diameter * (1 if bore_is_diameter and not pipe.material else _WIDEST_BORE)
        return replace(pipe, bore=pipe.diameter) if pipe.bore > widest else pipe

    def refitted(main: Main) -> Main:
        return replace(main, segments=tuple(map(fitted, main.segments)), parallel=tuple(map(fitted, main.parallel)))

    collection = tuple(replace(link, main=refitted(link.main)) for link in built.collection)
    sites = (replace(built.sites[0], collection=collection), *built.sites[1:])
    return replace(built, sites=sites, mains=tuple(map(refitted, built.mains)))


def _kind(pipe: BuiltPipe | PipeSize) -> tuple[str, float]:
    return pipe.material.casefold(), round(pipe.rating, 2) if 0 < pipe.rating < math.inf else 0.0
