"""Puts a design through EPANET: at its design flows, then for three days."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...solver.messages import InputError, Message, listed
from ...solver.monitor import Monitor
from ...solver.verification.built import Built
from ...solver.verification.checks import DAYS, NARROWER, Days, PipeKey, Steady, missing_tanks, narrowed_pipes
from ...solver.verification.windows import Timetable
from .days import STEP_MINUTES, DaysModel
from .run import Epanet, EpanetError, opened
from .writer import SteadyModel

EMPTY_DEPTH = 0.0002  # EPANET shuts the outlets of a tank with 0.0005 ft of water


@dataclass(frozen=True)
class Check:
    """`key` names it in layers and in the summary. It has failed if it lists any `sites`, `tanks` or `pipes`."""

    key: str
    problem: Message
    sites: tuple[int, ...] = ()
    tanks: tuple[int, ...] = ()
    pipes: tuple[PipeKey, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether any node, tank or pipe fails the check."""
        return bool(self.sites or self.tanks or self.pipes)

    def names(self, built: Built) -> list[str]:
        """Of the nodes or links at fault, upstream first."""
        links = (built.mains[index - 1].id for index, _ in self.pipes)
        return list(dict.fromkeys([*(built.sites[index].id for index in self.sites + self.tanks), *links]))


@dataclass(frozen=True)
class Verification:
    """The results of both runs, the checks made on them, and the three-day model as an input file."""

    steady: Steady
    days: Days
    checks: tuple[Check, ...]
    days_model: bytes

    @property
    def built(self) -> Built:
        """The design that was verified."""
        return self.steady.built

    @property
    def faults(self) -> list[Message]:
        """One message for each failed check, naming where it fails."""
        return fault_messages(self.checks, self.built)


def fault_messages(checks: Sequence[Check], built: Built) -> list[Message]:
    """One for each check that failed."""
    failed = (check for check in checks if check.failed)
    return [Message("{problem}: {names}.", problem=c.problem, names=listed(c.names(built), 6)) for c in failed]


def verify(built: Built, times: Timetable, monitor: Monitor, saved: bytes | None = None) -> Verification:
    """`saved` is the network.inp that was written with the design, which may have been edited since."""
    model = SteadyModel(built)
    try:
        with opened(model.to_bytes()) as epanet:
            steady = _steady(epanet, model)
    except EpanetError as error:
        raise InputError("EPANET cannot run this design: {reason}. Check any edits to it.", reason=error) from None
    checks = _steady_checks(steady) + ([] if saved is None else _file_checks(saved, model))
    days, days_model = Days(steady, times), DaysModel(built, times)
    content = days_model.to_bytes()
    checks += _run_days(content, days_model, days, monitor)
    _warn_of_windows(days, monitor)
    return Verification(steady, days, (*checks, *_days_checks(days)), content)


def _warn_of_windows(days: Days, monitor: Monitor) -> None:
    built, times = days.built, days.times
    planned = [(times.primary, built.settings.supply_hours)]
    planned += [(times.secondary, built.settings.secondary_hours)] * any(not main.primary for main in built.mains)
    for windows, hours in planned:
        if windows.hours < hours - 0.001:
            monitor.warn(
                "The windows {windows} give {open:.3g} h a day, but the pipes were sized for {hours:.3g} h.",
                windows=windows,
                open=windows.hours,
                hours=hours,
            )
    if small := days.small_tanks():
        monitor.warn(
            "These supply windows need a capacity factor of {factor:.3g}, and these tanks are smaller: {nodes}. "
            "Design again with that factor, or let villages draw while the tanks fill.",
            factor=math.ceil(round(times.needed_factor * 1000, 3)) / 1000,
            nodes=listed(built.sites[site].id for site in small),
        )


def _steady(epanet: Epanet, model: SteadyModel) -> Steady:
    epanet.solve()
    return Steady(model.built, epanet.heads(epanet.find_nodes(model.node_ids)))


def _steady_checks(steady: Steady) -> list[Check]:
    built = steady.built
    return [
        Check("narrowed", Message("Pipes are narrower than designed"), pipes=tuple(narrowed_pipes(built))),
        Check("no_tank", Message("Storage tanks are missing"), tuple(missing_tanks(built, built.settings.tanks))),
        Check("head", Message("EPANET's heads differ from the design's"), tuple(steady.wrong_heads())),
        Check("pressure", Message("Pressure is too low at design flows"), tuple(steady.low_pressures())),
        Check("rating", Message("Pressure passes the pipe's rating"), pipes=tuple(steady.overloaded_pipes())),
    ]


def _file_checks(saved: bytes, model: SteadyModel) -> list[Check]:
    try:
        with opened(saved) as epanet:
            wrong = _steady(epanet, model).wrong_heads()
            narrowed = [
                (index, place)
                for index, (main, names) in enumerate(zip(model.built.mains, model.pipe_ids), 1)
                for place, (pipe, name) in enumerate(zip(main.pipes, names))
                if epanet.diameter(name) < NARROWER * pipe.bore
            ]
    except EpanetError as error:
        return [Check("file", Message("EPANET cannot run network.inp ({reason})", reason=error), (0,))]
    return [
        Check("file_narrowed", Message("Pipes are narrower in network.inp than in the layers"), pipes=tuple(narrowed)),
        Check("file_head", Message("The heads of network.inp differ from the design's"), tuple(wrong)),
    ]


def _run_days(content: bytes, model: DaysModel, days: Days, monitor: Monitor) -> list[Check]:
    floors = np.array([model.built.sites[site].floor for site in days.tanks])
    depths = np.array([model.depths[site] for site in days.tanks])
    unbalanced = 0
    try:
        with opened(content) as epanet:
            sites = epanet.find_nodes(model.node_ids)
            tanks = epanet.find_nodes([model.tank_ids[site] for site in days.tanks])
            step = 1
            while step:
                moment = epanet.solve()
                heads, levels = epanet.heads(sites), epanet.heads(tanks) - floors
                step = epanet.advance()
                # While all is shut, the flows that EPANET tries to settle are only rounding.
                unbalanced += step * (not epanet.balanced and days.is_running(moment // 60))
                days.record(moment / 3600, step / 3600, heads, np.clip(levels / depths, 0, 1), levels < EMPTY_DEPTH)
                monitor.progress(moment / (DAYS * 86400))
    except EpanetError as error:
        return [Check("days", Message("EPANET cannot run the three days ({reason})", reason=error), (0,))]
    if unbalanced > STEP_MINUTES * 60:
        monitor.warn("EPANET's flows did not settle for {hours:.2g} h of the three days.", hours=unbalanced / 3600)
    return []


def _days_checks(days: Days) -> list[Check]:
    return [
        Check("dry", Message("Tanks run dry"), tanks=tuple(days.dry_tanks())),
        Check("draining", Message("Tanks fall from day to day"), tanks=tuple(days.draining_tanks())),
        Check("short", Message("Villages fall short"), tuple(days.short_villages())),
        Check("suction", Message("Pressure falls below zero in the three days"), tuple(days.suction())),
    ]
