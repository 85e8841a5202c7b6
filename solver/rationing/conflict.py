"""Names limits that cannot all be met: each is dropped in turn, and kept only if the rest then can be."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pulp

from ..messages import InfeasibleError, Message, StandpostError, listed
from .clock import Clock
from .model import relaxed
from .search import whole_model
from .system import System

Limit = tuple[str, int]
# Each field that can be eased, and its value when it limits nothing. Earlier ones are dropped first.
UNLIMITED: dict[str, Any] = {
    "unattended": frozenset(),
    "shut": frozenset(),
    "min_rate": 0.0,
    "max_dry": math.inf,
    "open_rate": math.inf,
    "max_rate": math.inf,
    "supply": (),
    "min_stock": 0.0,
    "min_share": 0.0,
}
REPEAT: Limit = ("repeat", -1)
ROTA: Limit = ("rota_days", -1)
TURNS: Limit = ("max_turns", -1)
# Time limits for one trial and for all. When time is up, the limits that were not tried stay in the list.
TRIAL_SECONDS, ALL_SECONDS = 3.0, 20.0


def conflict(system: System, clock: Clock, with_binaries: bool) -> StandpostError:
    """The error that names an irreducible set of conflicting limits, and the day by which they fail."""
    clock = Clock(clock.settings, clock.monitor).within(ALL_SECONDS)

    def impossible(limits: list[Limit], days: int = system.days) -> bool:
        if clock.left <= 0:
            return False
        model = (whole_model if with_binaries else relaxed)(_with_only(system, limits).first_days(days))
        return clock.within(TRIAL_SECONDS).maximise(model, pulp.LpAffineExpression()) == "infeasible"

    limits = [REPEAT] * system.repeat + [TURNS] * (system.max_turns is not None) + [ROTA] * bool(system.cycle)
    for field, free in UNLIMITED.items():
        limits += [(field, index) for index, site in enumerate(system.sites) if getattr(site, field) != free]
    kept = _needed(limits, limits, impossible)
    fields = dict.fromkeys(field for field, _ in reversed(kept))
    said = [_named(system, field, [index for name, index in kept if name == field]) for field in fields]
    refills = any(field == "min_stock" and system.sites[i].min_stock > system.sites[i].initial for field, i in kept)
    if REPEAT not in kept and not refills and system.days > 1:
        possible, failing = 0, system.days
        while failing - possible > 1:
            middle = (possible + failing) // 2
            possible, failing = (possible, middle) if impossible(kept, middle) else (middle, failing)
        said.append(Message("They fail by day {day}.", day=failing))
    return InfeasibleError(
        "With the tanks as they are, these limits cannot all be met. {limits} Ease one of them.", limits=said
    ).at(nodes=dict.fromkeys(system.sites[index].id for _, index in kept if index >= 0))


def _needed(limits: list[Limit], tried: list[Limit], impossible: Callable[[list[Limit]], bool]) -> list[Limit]:
    """`limits` less those of `tried` that the conflict can do without, found by halves."""
    dropped = set(tried)
    rest = [limit for limit in limits if limit not in dropped]
    if rest and impossible(rest):
        return rest
    if len(tried) <= 1:
        return limits
    half = len(tried) // 2
    return _needed(_needed(limits, tried[:half], impossible), tried[half:], impossible)


def _with_only(system: System, limits: list[Limit]) -> System:
    kept = set(limits)
    sites = tuple(
        replace(site, **{field: free for field, free in UNLIMITED.items() if (field, index) not in kept})
        for index, site in enumerate(system.sites)
    )
    sites = tuple(
        site
        if site.opens_with is None or (site.is_timed and sites[site.opens_with].is_timed)
        else replace(site, opens_with=None)
        for site in sites
    )
    cycle, max_turns = system.cycle * (ROTA in kept), system.max_turns if TURNS in kept else None
    return replace(system, sites=sites, repeat=REPEAT in kept, cycle=cycle, max_turns=max_turns)


def _named(system: System, field: str, indices: list[int]) -> Message:
    if field == REPEAT[0]:
        return Message("The schedule must repeat.")
    if field == ROTA[0]:
        return Message(
            "The valves must do the same in every cycle of the rota (rota_days = {days}).", days=system.cycle
        )
    if field == TURNS[0]:
        return Message("Valve turns in a shift (max_turns): {turns}.", turns=system.max_turns)
    names = []
    for site in (system.sites[index] for index in indices):
        value = getattr(site, field)
        names.append(f"{site.title} = {value:g}" if isinstance(value, float) else site.title)
    labels = {
        "unattended": Message("Shifts with nobody to turn the valve"),
        "shut": Message("Shifts in which the valve is shut"),
        "min_rate": Message("Minimum rate"),
        "max_dry": Message("Longest time without supply"),
        "open_rate": Message("Rate of a valve that cannot be throttled"),
        "max_rate": Message("Maximum rate"),
        "supply": Message("Supply"),
        "min_stock": Message("Minimum stock"),
        "min_share": Message("Guaranteed share"),
    }
    return Message("{label} ({field}): {sites}.", label=labels[field], field=field, sites=listed(names))
