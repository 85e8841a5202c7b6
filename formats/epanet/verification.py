"""Puts a design through EPANET: at its design flows, then for three days, then for its chlorine."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...solver.chlorine import ChlorineSettings
from ...solver.messages import InputError, Message, Plural, listed
from ...solver.monitor import Monitor
from ...solver.verification.built import Built
from ...solver.verification.checks import (
    DAYS,
    NARROWER,
    Days,
    PipeKey,
    Steady,
    missing_sumps,
    missing_tanks,
    narrowed_pipes,
    small_sumps,
)
from ...solver.verification.openings import TapShares
from ...solver.verification.quality import Quality
from ...solver.verification.windows import Timetable
from .days import STEP_MINUTES, DaysModel, days_models
from .quality import add_chlorine, run_quality
from .random_taps import open_taps
from .run import Epanet, EpanetError, opened
from .writer import SteadyModel, steady_models, write

EMPTY_DEPTH = 0.0002  # EPANET shuts the outlets of a tank with 0.0005 ft of water


@dataclass(frozen=True)
class Check:
    """`key` names it in layers and in the summary. It has failed if it lists any site, tank, sump or pipe."""

    key: str
    problem: Message
    sites: tuple[int, ...] = ()
    tanks: tuple[int, ...] = ()
    pipes: tuple[PipeKey, ...] = ()
    sumps: tuple[int, ...] = ()
    springs: tuple[str, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether any node, tank or pipe fails the check."""
        return bool(self.sites or self.tanks or self.pipes or self.sumps)

    def names(self, built: Built) -> list[str]:
        """Of the nodes or links at fault, upstream first."""
        links = (built.mains[index - 1].id for index, _ in self.pipes)
        nodes = (built.sites[index].id for index in self.sites + self.tanks + self.sumps)
        return list(dict.fromkeys([*self.springs, *nodes, *links]))


@dataclass(frozen=True)
class Finding:
    """One check over a whole design, and the nodes or links that fail it."""

    key: str
    problem: Message
    names: list[str]


def findings(trees: Iterable[tuple[Sequence[Check], Built]]) -> list[Finding]:
    """The checks of these trees, with those of one key as one."""
    found: dict[str, Finding] = {}
    for checks, built in trees:
        for check in checks:
            found.setdefault(check.key, Finding(check.key, check.problem, [])).names.extend(check.names(built))
    return list(found.values())


def fault_messages(found: Iterable[Finding]) -> list[Message]:
    """One for each check that failed, naming where it fails."""
    return [Message("{problem}: {names}.", problem=it.problem, names=listed(it.names, 6)) for it in found if it.names]


@dataclass(frozen=True)
class CheckedTree:
    """The runs of one source's tree, and the checks made on them. It has no `quality` if it fails its three days."""

    steady: Steady
    days: Days
    checks: tuple[Check, ...]
    quality: Quality | None
    taps: TapShares | None = None

    @property
    def built(self) -> Built:
        """The tree that was verified."""
        return self.steady.built


@dataclass(frozen=True)
class Verification:
    """Each tree of a design, and the three-day model of them all as an input file."""

    trees: tuple[CheckedTree, ...]
    chlorine: ChlorineSettings
    days_model: bytes

    @property
    def findings(self) -> list[Finding]:
        """Every check that was made."""
        return findings((tree.checks, tree.built) for tree in self.trees)

    @property
    def faults(self) -> list[Message]:
        """One message for each failed check, naming where it fails."""
        return fault_messages(self.findings)


def verify(
    trees: Sequence[Built],
    times: Sequence[Timetable],
    chlorine: ChlorineSettings,
    monitor: Monitor,
    saved: bytes | None = None,
) -> Verification:
    """Each tree has its own timetable. `saved` is the design's network.inp, which may have been edited since."""
    models = steady_models(trees)
    try:
        with opened(write(models).to_bytes()) as epanet:
            epanet.solve()
            steadies = [_steady(epanet, model) for model in models]
    except EpanetError as error:
        raise InputError("EPANET cannot run this design: {reason}. Check any edits to it.", reason=error) from None
    of_file = [[] for _ in models] if saved is None else _file_checks(saved, models)
    sizes = np.cumsum([0, *(len(tree.sites) for tree in trees)])
    shares = (sizes / sizes[-1]).tolist()
    checked = tuple(
        _check_tree(steady, own, checks, chlorine, monitor.stage(start, end))
        for steady, own, checks, start, end in zip(steadies, times, of_file, shares, shares[1:])
    )
    _warn_of_windows([tree.days for tree in checked], monitor)
    _warn_of_chlorine(checked, chlorine, monitor)
    whole = days_models(trees, times)
    add_chlorine(write(whole), whole, chlorine)
    return Verification(checked, chlorine, whole[0].file.to_bytes())


def _check_tree(
    steady: Steady, times: Timetable, of_file: list[Check], chlorine: ChlorineSettings, monitor: Monitor
) -> CheckedTree:
    """Trees share no water, and EPANET is quicker and more exact on each alone."""
    days, model = Days(steady, times), DaysModel(steady.built, times, sump_tanks=True)
    of_days = [*_run_days(model, days, monitor.stage(0, 0.5)), *_days_checks(days)]
    quality = None
    if not any(check.failed for check in of_days):
        try:
            quality = run_quality(model, chlorine, monitor.stage(0.5, 0.8))
        except EpanetError as error:
            monitor.warn("EPANET cannot follow the chlorine: {reason}.", reason=error)
    taps, of_taps = _check_taps(steady.built, monitor.stage(0.8, 1))
    return CheckedTree(steady, days, (*_steady_checks(steady), *of_file, *of_taps, *of_days), quality, taps)


def _check_taps(built: Built, monitor: Monitor) -> tuple[TapShares | None, list[Check]]:
    if not any(built.by_chance):
        return None, []
    try:
        taps = open_taps(built, monitor)
    except EpanetError as error:
        return None, [Check("taps", Message("EPANET cannot open the taps ({reason})", reason=error), (0,))]
    return taps, [Check("taps", Message("Taps opened at random lack their flow too often"), tuple(taps.failing()))]


def _warn_of_windows(trees: Sequence[Days], monitor: Monitor) -> None:
    planned = [(days.times.primary, days.built.settings.supply_hours) for days in trees]
    planned += [
        (days.times.secondary, days.built.settings.secondary_hours)
        for days in trees
        if any(not main.primary for main in days.built.mains)
    ]
    for windows, hours in dict.fromkeys(planned):
        if windows.hours < hours - 0.001:
            monitor.warn(
                "The windows {windows} give {open:.3g} h a day, but the pipes were sized for {hours:.3g} h.",
                windows=windows,
                open=windows.hours,
                hours=hours,
            )
    for factor in dict.fromkeys(days.times.needed_factor for days in trees):
        alike = (days for days in trees if days.times.needed_factor == factor)
        if small := [days.built.sites[site].id for days in alike for site in days.small_tanks()]:
            monitor.warn(
                "These supply windows need a capacity factor of {factor:.3g}, and these tanks are smaller: {nodes}. "
                "Design again with that factor, or let villages draw while the tanks fill.",
                factor=math.ceil(round(factor * 1000, 3)) / 1000,
                nodes=listed(small),
            )


def _warn_of_chlorine(trees: Sequence[CheckedTree], chlorine: ChlorineSettings, monitor: Monitor) -> None:
    """It fails no design, as the rate of decay is a guess until it is measured."""
    found = [tree.quality for tree in trees if tree.quality]
    if low := [quality.built.sites[site].id for quality in found for site in quality.low_villages]:
        monitor.warn(
            Plural(
                "{count} village gets less than {minimum:g} mg/l of chlorine: {villages}. Dose again at: {places}.",
                "{count} villages get less than {minimum:g} mg/l of chlorine: {villages}. Dose again at: {places}.",
            ),
            count=len(low),
            minimum=chlorine.min_chlorine,
            villages=listed(low),
            places=listed(dict.fromkeys(it.built.sites[place.site].id for it in found for place in it.dosers)),
        )


def _steady(epanet: Epanet, model: SteadyModel) -> Steady:
    springs = [model.nodes.of[link.start.id] for link in model.built.collection]
    return Steady(model.built, *(epanet.heads(epanet.find_nodes(ids)) for ids in (model.node_ids, springs)))


def _steady_checks(steady: Steady) -> list[Check]:
    built = steady.built
    checks = [
        Check("narrowed", Message("Pipes are narrower than designed"), pipes=tuple(narrowed_pipes(built))),
        Check("no_tank", Message("Storage tanks are missing"), tuple(missing_tanks(built, built.settings.tanks))),
        Check("head", Message("EPANET's heads differ from the design's"), tuple(steady.wrong_heads())),
        Check("pressure", Message("Pressure is too low at design flows"), tuple(steady.low_pressures())),
        Check("rating", Message("Pressure passes the pipe's rating"), pipes=tuple(steady.overloaded_pipes())),
    ]
    if built.collection:
        springs, problem = tuple(steady.backed_up_springs()), Message("Springs cannot pass their yield to the box")
        checks.append(Check("collection", problem, (0,) if springs else (), springs=springs))
    if not built.settings.practical:
        return checks
    at_shutoff, inlets = tuple(steady.overloaded_at_shutoff()), tuple(steady.overloaded_inlets())
    return [
        *checks,
        Check("shutoff", Message("Pressure at the pumps' shut-off passes the pipe's rating"), pipes=at_shutoff),
        Check("inlet", Message("Static pressure is too high at float valves or offtakes"), inlets),
        Check("no_sump", Message("Sumps are missing"), tuple(missing_sumps(built))),
        Check("small_sump", Message("Sumps are too small"), sumps=tuple(small_sumps(built))),
    ]


def _file_checks(saved: bytes, models: Sequence[SteadyModel]) -> list[list[Check]]:
    """For each tree."""
    try:
        with opened(saved) as epanet:
            epanet.solve()
            return [_compared_with_file(epanet, model) for model in models]
    except EpanetError as error:
        return [
            [Check("file", Message("EPANET cannot run network.inp ({reason})", reason=error), (0,))] for _ in models
        ]


def _compared_with_file(epanet: Epanet, model: SteadyModel) -> list[Check]:
    wrong = _steady(epanet, model).wrong_heads()
    narrowed = [
        (index, place)
        for index, (main, names) in enumerate(zip(model.built.mains, model.pipe_ids), 1)
        for place, (pipe, name) in enumerate(zip(main.pipes, names))
        if epanet.diameter(name) < NARROWER * pipe.bore
    ]
    return [
        Check("file_narrowed", Message("Pipes are narrower in network.inp than in the layers"), pipes=tuple(narrowed)),
        Check("file_head", Message("The heads of network.inp differ from the design's"), tuple(wrong)),
    ]


def _run_days(model: DaysModel, days: Days, monitor: Monitor) -> list[Check]:
    content = model.to_bytes()
    floors = np.array([model.built.sites[site].floor for site in days.tanks])
    depths = np.array([model.depths[site] for site in days.tanks])
    unbalanced = 0
    try:
        with opened(content) as epanet:
            sites = epanet.find_nodes(model.node_ids)
            tanks = epanet.find_nodes([model.tank_ids[site] for site in days.tanks])
            sumps = epanet.find_nodes([model.sump_ids[site] for site in model.sump_water])
            step = 1
            while step:
                moment = epanet.solve()
                heads, levels = epanet.heads(sites), epanet.heads(tanks) - floors
                in_sumps = epanet.heads(sumps).tolist()
                step = epanet.advance()
                # While all is shut, the flows that EPANET tries to settle are only rounding.
                unbalanced += step * (not epanet.balanced and days.is_running(moment // 60))
                days.record(moment / 3600, step / 3600, heads, np.clip(levels / depths, 0, 1), levels < EMPTY_DEPTH)
                for (site, (floor, depth)), head in zip(model.sump_water.items(), in_sumps):
                    fill = min(max((head - floor) / depth, 0.0), 1.0)
                    days.record_sump(site, moment / 3600, step / 3600, fill, head - floor < EMPTY_DEPTH)
                monitor.progress(moment / (DAYS * 86400))
    except EpanetError as error:
        return [Check("days", Message("EPANET cannot run the three days ({reason})", reason=error), (0,))]
    if unbalanced > STEP_MINUTES * 60:
        monitor.warn("EPANET's flows did not settle for {hours:.2g} h of the three days.", hours=unbalanced / 3600)
    return []


def _days_checks(days: Days) -> list[Check]:
    of_sumps = [Check("sump_dry", Message("Sumps run dry"), sumps=tuple(days.dry_sumps()))]
    return [
        *of_sumps * days.built.settings.practical,
        Check("dry", Message("Tanks run dry"), tanks=tuple(days.dry_tanks())),
        Check("draining", Message("Tanks fall from day to day"), tanks=tuple(days.draining_tanks())),
        Check("short", Message("Villages fall short"), tuple(days.short_villages())),
        Check("suction", Message("Pressure falls below zero in the three days"), tuple(days.suction())),
    ]
