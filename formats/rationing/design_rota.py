"""What a rota needs of a design: its pumps, what its valves pass when fully open, and a tree for each source."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...solver.monitor import Monitor
from ...solver.network.settings import DesignSettings
from ...solver.rationing.network_check import Pump
from ...solver.rationing.system import Site, System
from ...solver.rationing.timing import Timing
from ...solver.verification.as_designed import with_implied_settings
from ...solver.verification.built import Built
from ..epanet.built_reader import read_trees
from ..table import Table
from .from_design import M3_AN_HOUR, nodes_below, tank_id


def design_trees(
    layers: Mapping[str, Table], settings: DesignSettings, known: set[str], monitor: Monitor
) -> list[Built]:
    """The design of each source that has pipes. `known` names the settings that were stored with it."""
    settings = settings if "tanks" in known else replace(settings, tanks=any(layers["nodes"].texts("tank")))
    trees = [replace(tree, name=tree.sites[0].id) for tree in read_trees("", layers, settings)]
    return [with_implied_settings(tree, known, monitor) for tree in trees]


def design_pumps(layers: Mapping[str, Table], system: System) -> list[Pump]:
    """Each pump, with the tanks that it fills and the villages that it feeds with no tank between."""
    table, pipes = layers.get("pumps"), layers["pipes"]
    if not table:
        return []
    links = dict(zip(pipes.texts("link"), zip(pipes.texts("to_node"), pipes.texts("network"))))
    positions, pumps = {site.id: index for index, site in enumerate(system.sites)}, []
    for link, flow in zip(table.texts("link", required=True), table.numbers("flow_lps", None, low=0).tolist()):
        end, network = links.get(link, ("", ""))
        is_primary = network.casefold() != "secondary"
        below = nodes_below(pipes, end, is_primary)
        fed = (positions.get(tank_id(node), positions.get(node)) for node in below)
        feeds = tuple(sorted(index for index in fed if index is not None and system.max_volume[index].any()))
        if feeds and flow:
            pumps.append(Pump(f"pump {link}", link, flow * M3_AN_HOUR, feeds))
    return pumps


def as_designed(system: System, tanks: Table, trees: Sequence[Built], pumps: Sequence[Pump]) -> System:
    """The system of a design's rota: each valve passes its design flow, and the source its yield at any hour.

    A design draws a day's water in its hours of supply, so it too counts on storage at the source. `tanks` is
    the table that `design_sites` made.
    """
    sized = {site for site, has in zip(tanks.ids(), tanks.frame["has_capacity"]) if has}
    pumped = {index for pump in pumps for index in pump.feeds}
    draws = {
        site.id: site.demand
        * (site.peak if site.peak > 0 else tree.settings.peak_factor)
        / tree.settings.secondary_hours
        for tree in trees
        for site in tree.sites
    }
    sites = []
    for index, site in enumerate(system.sites):
        if site.feeder is None:
            sites.append(site if site.id in sized else _buffered(site, system.days))
            continue
        # A village at its tank has no pipe to limit it, so its taps do.
        taps = 24 * M3_AN_HOUR * draws.get(site.id, 0.0)
        if site.is_zone and math.isinf(site.max_rate) and not site.is_timed and taps > site.min_rate:
            site = replace(site, max_rate=taps)
        if index in pumped and not site.is_timed and 0 < site.max_rate < math.inf:
            site = replace(site, open_rate=site.max_rate)
        sites.append(site)
    return replace(system, sites=tuple(sites))


def _buffered(source: Site, days: int) -> Site:
    """A source that the user gave rules of its own is left as it is."""
    if source.min_rate or source.is_timed or source.shut:
        return source
    supply = tuple(min(volume, 24 * source.max_rate) for volume in source.supply or [math.inf] * days)
    supply = supply if min(supply) < math.inf else ()
    return replace(source, buffered=True, supply=supply, max_rate=math.inf, unattended=frozenset())


def warn_of_storage(timing: Timing, monitor: Monitor) -> None:
    """Says how much each source must store, where the rota draws faster than it yields."""
    for index, site in enumerate(timing.system.sites):
        if site.buffered and (volume := timing.buffer(index)) >= 0.5:
            monitor.warn(
                "The rota draws on {site} faster than its mean yield, so it needs {volume:.0f} m³ of storage there. "
                "If there is less, give the source's node its capacity.",
                site=site.title,
                volume=math.ceil(volume),
            )
