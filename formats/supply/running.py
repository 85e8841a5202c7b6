"""From the user's layers to the audited layers of a solution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...solver.messages import Message
from ...solver.milp.settings import SolverSettings
from ...solver.monitor import Monitor
from ...solver.supply.problem import Scenario
from ...solver.supply.settings import SupplySettings, SweepSettings
from ...solver.supply.study import Study, study
from ...solver.supply.sweep import solve_cases
from ..geography import require_features
from ..table import Table
from .audit import audit
from .joined import with_zones
from .layers import SWEEP
from .rates import warn_of_mixed_units, with_bases
from .reader import SupplyTables, read_scenarios
from .results import supply_layers
from .scenarios import with_percentages
from .site_map import SiteMap
from .sweep import Sweep
from .timeline import Timeline, read_timeline

_TABLES = ("sites", "zones", "links", "periods", "sizes", "scenarios")


@dataclass(frozen=True)
class SupplyResult:
    """A solved study with its layers. `failure` lists what the audit found wrong, if anything."""

    study: Study
    timeline: Timeline
    layers: dict[str, pd.DataFrame]
    sweep: Sweep | None
    failure: Message | None


def run_supply(
    inputs: Mapping[str, Any],
    settings: SupplySettings,
    solver: SolverSettings,
    what_if: SweepSettings,
    dem_unit: str,
    is_length_given: bool,
    monitor: Monitor,
) -> SupplyResult:
    """Reads, solves and audits a study.

    `inputs` has sites, and may have zones, links, periods, sizes, scenarios, roads and dem.
    `is_length_given` says whether the user chose `period_length`, or left its default.
    """

    def prepare(sites: Table, settings: SupplySettings) -> tuple[SupplyTables, SiteMap]:
        links = inputs.get("links")
        places = SiteMap.of(sites, links, inputs.get("roads"), inputs.get("dem"), dem_unit, monitor)
        links = places.made_links(sites, settings.nearest, monitor) if links is None else links
        others = (inputs.get(name) for name in ("periods", "sizes", "scenarios"))
        return SupplyTables(sites, places.measured(links, sites.ids()), *others), places

    for name in ("sites", "zones", "links", "scenarios"):
        if inputs.get(name) is not None:
            require_features(inputs[name])
    settings = replace(settings, price_links=settings.price_links or "links" not in inputs)
    periods = inputs.get("periods")
    if periods is not None and len(periods):
        periods.texts("period", required=True)
    else:
        periods = inputs.get("scenarios")
    timeline = read_timeline(periods, settings, monitor, is_length_given)
    given = {name: inputs[name] for name in _TABLES if inputs.get(name) is not None}
    if "scenarios" in given:
        given["scenarios"] = with_percentages(given["scenarios"])
    if not is_length_given:
        warn_of_mixed_units(given.values(), timeline, monitor)
    inputs = {**inputs, **{name: with_bases(table) for name, table in given.items()}}
    tables, places = prepare(with_zones(inputs["sites"], inputs.get("zones")), settings)
    scenarios = read_scenarios(tables, settings, timeline, monitor)
    shown = _shown(scenarios, settings)
    sweep = Sweep.of(what_if, tables)
    cases = sweep.cases(tables, settings, timeline, lambda *case: prepare(*case)[0]) if sweep else []

    share = 1 / (1 + len(cases))
    found = study(scenarios, shown, solver, monitor.stage(0, share))
    layers = supply_layers(found, tables.links, places, timeline.dates)
    if sweep:
        layers[SWEEP.name] = sweep.table(solve_cases(cases, solver, monitor.stage(share, 1)))
    faults = audit(scenarios, layers, found.plan.cost, found.plan.bound)
    failure = Message("The plan fails its audit, so do not use it: {faults}", faults=faults[:10]) if faults else None
    return SupplyResult(found, timeline, layers, sweep, failure)


def _shown(scenarios: Sequence[Scenario], settings: SupplySettings) -> int:
    """The position of the scenario to draw: the one asked for, or else the most likely."""
    names, asked = [case.name for case in scenarios], settings.show_scenario.strip()
    if not asked or not names[0]:
        return max(range(len(names)), key=lambda index: scenarios[index].probability)
    replace(settings.declared("show_scenario")[0], choices=tuple(names)).check(asked)
    return names.index(asked)
