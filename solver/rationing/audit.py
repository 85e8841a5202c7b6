"""Checks a schedule against its system before anyone is told to follow it."""

from __future__ import annotations

import numpy as np

from ..messages import AuditError
from .schedule import Schedule
from .timing import SLIGHT, Timing

# Of a site's flow over the horizon, and in m³.
RELATIVE, ABSOLUTE = 1e-7, 1e-4


def audit(schedule: Schedule) -> None:
    """Raises `AuditError` if the schedule breaks any limit of any site."""
    timing = Timing(schedule) if schedule.system.cycle else None
    for index, site in enumerate(schedule.system.sites):
        for field, holds in {**_checks(schedule, index), **(_rota_checks(timing, index) if timing else {})}.items():
            if not holds:
                raise AuditError(
                    "The solver's schedule breaks the limit {field} of {site}. Try the other solver.",
                    field=field,
                    site=site.title,
                )


def _checks(schedule: Schedule, index: int) -> dict[str, bool | np.bool_]:
    system, site = schedule.system, schedule.system.sites[index]
    flows, stock = schedule.inflow[index], schedule.stock[index]
    slack = ABSOLUTE + RELATIVE * flows.sum()
    running = flows[flows > 0]
    _, first, spell = np.unique(system.spells[index], return_index=True, return_inverse=True)
    # `Schedule.use` takes the guarantee in every shift, so water that is not there shows as a stock below zero.
    has_guarantee = schedule.daily_use[index].min() >= site.min_share * site.demand - slack and stock.min() >= -slack
    return {
        "min_share": not site.min_share or has_guarantee,
        "capacity": stock.min() >= -slack and stock.max() <= site.capacity + slack,
        "min_stock": stock.min() >= site.lowest_stock - slack and stock[-1] >= site.min_stock - slack,
        "supply": not site.supply or np.all(flows.reshape(system.days, -1).sum(axis=1) <= np.add(site.supply, slack)),
        "max_rate": np.all(flows <= system.rated[index] + slack),
        "min_rate": np.all(running >= system.min_volume[index] - slack),
        "rate": site.feeder is None or index in system.timed_on_rota or not running.size or np.ptp(running) <= slack,
        "shut": not flows[system.must_be_shut[index]].any(),
        "unattended": np.allclose(flows, flows[first][spell], 0, slack),
        "max_dry": all(flows[window].any() for window in system.dry_windows(index)),
        "demand": schedule.daily_use[index].max() <= site.demand + slack,
        "repeat": not system.repeat or abs(stock[-1] - site.initial) <= slack,
    }


def _rota_checks(timing: Timing, index: int) -> dict[str, bool | np.bool_]:
    system, site, hours = timing.system, timing.system.sites[index], timing.hours[index]
    slack = 100 * ABSOLUTE + 10 * RELATIVE * timing.schedule.inflow[index].sum()
    leader = index if site.opens_with is None else site.opens_with
    # A source that is off the rota has its hours placed afterwards, with a warning if its tank cannot bear them.
    is_exact = not site.is_zone and (index in system.on_rota or not site.is_timed)
    return {
        "rota_days": index not in system.on_rota
        or np.allclose(hours, np.resize(hours[: system.cycle_length], system.length), 0, SLIGHT),
        "max_turns": system.max_turns is None or timing.turns_by_shift.max() <= system.max_turns,
        "open_rate": np.allclose(hours, timing.hours[leader], 0, SLIGHT),
        "capacity within a shift": not is_exact or timing.strain(index).max() <= slack,
        "max_dry in hours": timing.longest_dry(index) <= site.max_dry + 10 * SLIGHT,
    }
