"""From a system to the schedule that is handed out: free or a rota, and corrected by its check in a network."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..messages import InfeasibleError, Message, listed
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .clock import Clock
from .network_check import PROMISE, NetworkCheck, Pump, with_rates
from .rota import as_rota
from .settings import RationSettings
from .solve import Solution, solve_rationing
from .system import System
from .timing import Timing

# Runs a schedule in a network, given the m³/h first planned for the valves that have been corrected.
Checker = Callable[[Timing, Mapping[int, float], Monitor], NetworkCheck]
# The maximum number of runs in the network.
ROUNDS = 5
# Beyond these gaps, in delivery and in any zone's share, the user is told what could help a rota.
COSTLY, COSTLY_SHARE = 0.02, 0.05
# The share of the time limit that is kept for the free schedule, where it is only compared with a rota.
COMPARING = 0.25


@dataclass(frozen=True)
class Works:
    """What is known of the pipes and pumps.

    `as_designed` turns a design's system into that of its rota. `checker` is None where there is no network.
    """

    pumps: Sequence[Pump] = ()
    checker: Checker | None = None
    as_designed: Callable[[System], System] | None = None


@dataclass(frozen=True)
class Planned:
    """A solution, the free schedule if it is a rota, and its check. `warnings` are those of the solution alone."""

    solution: Solution
    timing: Timing
    free: Solution | None = None
    check: NetworkCheck | None = None
    warnings: list[Message] = field(default_factory=list)


def plan_rationing(system: System, works: Works, settings: RationSettings, clock: Clock) -> Planned:
    """The schedule that the settings ask for. Raises `InfeasibleError` if there is none."""
    days = settings.rota_days
    if days is None and (settings.max_turns is not None or settings.throttle):
        days = 1
    planned = _checked(system, works, settings, days or 0, clock)
    clock.monitor.warnings.extend(planned.warnings)
    if planned.check:
        _warn_of_check(planned.check, clock.monitor)
    rota = planned.solution
    water, share = rota.schedule.search_gaps(rota.relaxed)
    if rota.schedule.system.timed_on_rota and (water > COSTLY or share > COSTLY_SHARE):
        clock.monitor.warn(
            "This rota delivers {less:.1f}% less than its bound, and one zone gets {worst:.1f}% less than its fair "
            "share. It may do better with more shifts a day, more stock at the start, more turns, or the setting "
            "throttle.",
            less=100 * water,
            worst=100 * share,
        )
    if works.as_designed and not days:
        clock.monitor.warn(
            "A free schedule throttles the design's valves, and any pumps. For a daily rota with valves fully open "
            "and pumps at their duty, set rota_days to 1."
        )
    return planned


def _checked(system: System, works: Works, settings: RationSettings, days: int, clock: Clock) -> Planned:
    """Solves, runs the schedule in the network, and solves again with the rates that the pipes carry."""
    changed: dict[int, float] = {}
    rota = works.as_designed(system) if days and works.as_designed else system
    for rounds_left in reversed(range(ROUNDS)):
        monitor, check = replace(clock.monitor.stage(0, 0.6), warnings=[]), None
        seconds = max(clock.left, clock.settings.time_limit / ROUNDS) * (1 - COMPARING * bool(days))
        scheduled = _on_rota(rota, works.pumps, settings, days) if days else system
        solution = solve_rationing(scheduled, replace(clock.settings, time_limit=seconds), monitor)
        timing = Timing(solution.schedule)
        timing.warn_of_strain(monitor)
        if works.checker is None:
            break
        check = works.checker(timing, changed, replace(clock.monitor.stage(0.6, 0.8), warnings=monitor.warnings))
        rates = check.true_rates()
        if not rates or not rounds_left:
            check = replace(check, changed=changed)
            break
        changed = {**{index: float(timing.rates[index].max()) for index in rates}, **changed}
        system, rota = (with_rates(each, rates, check.unthrottled) for each in (system, rota))
    free = _free(system, clock.settings, clock.monitor) if days else None
    return Planned(solution, timing, free, check, monitor.warnings)


def _free(system: System, settings: SolverSettings, monitor: Monitor) -> Solution | None:
    limit = replace(settings, time_limit=settings.time_limit * COMPARING)
    try:
        return solve_rationing(system, limit, monitor.quiet(), thorough=False)
    except InfeasibleError:
        return None


def _on_rota(system: System, pumps: Sequence[Pump], settings: RationSettings, days: int) -> System:
    """The rota's system, in which the timed valves that one pump feeds open together, so that it runs at its duty."""
    system = as_rota(system, days, settings.max_turns, settings.throttle)
    sites, grouped = list(system.sites), set()
    for pump in sorted(pumps, key=lambda pump: -len(pump.feeds)):
        valves = [valve for valve in pump.feeds if valve in system.timed_on_rota and valve not in grouped]
        grouped.update(valves)
        for valve in valves[1:]:
            sites[valve] = replace(sites[valve], opens_with=valves[0])
    return replace(system, sites=tuple(sites))


def _warn_of_check(check: NetworkCheck, monitor: Monitor) -> None:
    sites = check.schedule.system.sites
    if check.changed:
        monitor.warn(
            "In EPANET these inlets did not pass the rates first planned, so the schedule uses what they do pass: "
            "{sites}.",
            sites=listed(sites[index].title for index in check.changed),
        )
    if check.short_zones:
        monitor.warn(
            "In EPANET these zones get over {share:g}% less than their timetables promise: {zones}. See the report.",
            share=100 * PROMISE,
            zones=listed(sites[zone].title for zone in check.short_zones),
        )
