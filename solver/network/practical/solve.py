"""A design under the practical rules, which breaks one only where it cannot be kept."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ...milp.bounds import checked_bound
from ...milp.settings import SolverSettings
from ...monitor import Monitor
from ..design import Design
from ..diagnosis import check_scheme
from ..evaluation import evaluate
from ..limits import check_method
from ..profile_nodes import add_profile_nodes
from ..rules.choices import Choices
from ..scheme import Scheme
from ..solve import Designed, design_scheme
from ..tree.method import PROOF_GAP
from .breaches import find_breaches
from .limited import Improved, improved, needs_more
from .method import Found, bound_for, solve_by_grid
from .options import Scope, build_model
from .selection import as_design
from .sites import with_sites

if TYPE_CHECKING:
    from ...ground.terrain import Terrain

# Where the usual reaches hold no design, they are cut to this share of their length.
_SHORTER = 0.25
# A pump that passes max_pump_head may give this multiple of the free design's, for the margin and even pipe sizes.
_SPARE_HEAD = 1.25
_ANYWHERE = Scope(all_sizes=True, any_site=True)


def design_practically(scheme: Scheme, terrain: Terrain | None, solver: SolverSettings, monitor: Monitor) -> Designed:
    """For a scheme that is on its reaches. The bound is 0 until `with_grid_bound` works it out.

    Raises `InfeasibleError` if the free rules have no design either, or if none keeps within a limit.
    """
    started, deadline, settings = time.perf_counter(), time.monotonic() + solver.time_limit, scheme.settings
    check_method(settings)
    check_scheme(Choices(scheme))
    share = 0.2 if settings.method == "ilp" or settings.ties_branches else 1.0
    monitor, later = monitor.stage(0, share), monitor.stage(share, 1)
    found = next(filter(None, _attempts(scheme, terrain, monitor)), None)
    if found is None:
        free = _free_design(scheme, terrain, solver, monitor)
        found = next(filter(None, _lenient_attempts(scheme, terrain, monitor)), None)
        if found is None:
            built, design = _last_resort(replace(free.scheme, settings=settings), free.design, terrain, monitor)
            return _designed(replace(built, settings=settings), design, None, started)
    best = improved(found, solver, later, deadline) if needs_more(found) else Improved(found)
    designed = _designed(*as_design(found.model, best.found.selection), best.found, started)
    bound = checked_bound(best.bound, designed.objective)
    return replace(designed, bound=bound, proved=best.proved, method=best.method)


def with_grid_bound(designed: Designed, monitor: Monitor) -> Designed:
    """With a lower bound for the same reaches and sites. This changes no design, so trial runs go without."""
    found = designed.found
    if found is None or designed.proved or designed.scheme.settings.budget is not None:
        return designed
    started = time.perf_counter()
    bound = checked_bound(max(bound_for(found, monitor), designed.bound), designed.objective)
    proved = designed.objective <= bound * (1 + PROOF_GAP)
    return replace(designed, bound=bound, proved=proved, seconds=designed.seconds + time.perf_counter() - started)


def _attempts(scheme: Scheme, terrain: Terrain | None, monitor: Monitor) -> Iterator[Found | None]:
    yield solve_by_grid(build_model(scheme, Scope(), monitor), monitor)
    monitor.note("Trying shorter reaches, as the usual ones hold no design.")
    yield solve_by_grid(build_model(with_sites(scheme, terrain, monitor, _SHORTER), _ANYWHERE, monitor), monitor)


def _lenient_attempts(scheme: Scheme, terrain: Terrain | None, monitor: Monitor) -> Iterator[Found | None]:
    monitor.note("No design keeps every practical rule. Looking for one that breaks the fewest.")
    shorter = with_sites(scheme, terrain, monitor, _SHORTER)
    for inline_pumps in (False, True):
        scope = replace(_ANYWHERE, lenient=True, inline_pumps=inline_pumps)
        yield solve_by_grid(build_model(shorter, scope, monitor), monitor)


def _last_resort(scheme: Scheme, free: Design, terrain: Terrain | None, monitor: Monitor) -> tuple[Scheme, Design]:
    """A design with the free one's sites and pump heads, and if need be without shut-off; or else the free one.

    The model has no penalty for these, so they are eased for the whole scheme, and there is no bound.
    """
    settings = scheme.settings
    highest = max(link.pump_head for link in free.links)
    if highest > settings.max_pump_head:
        allowed = settings.declared("max_pump_head")[0].high or math.inf
        settings = replace(settings, max_pump_head=min(highest * _SPARE_HEAD, allowed))
    sited, scope = with_sites(scheme, terrain, monitor, _SHORTER), replace(_ANYWHERE, lenient=True, inline_pumps=True)
    # Only the free design is known to keep within limits on the whole scheme.
    for eased in () if settings.ties_branches else (settings, replace(settings, shutoff_factor=1.0)):
        if found := solve_by_grid(build_model(replace(sited, settings=eased), scope, monitor), monitor):
            return as_design(found.model, found.selection)
    return scheme, free


def _free_design(scheme: Scheme, terrain: Terrain | None, solver: SolverSettings, monitor: Monitor) -> Designed:
    """Shows that a design exists, or says why none does."""
    settings = replace(scheme.settings, rules="free", elevation_margin=0.0)
    settings = replace(settings, method="auto") if settings.method == "ilp" else settings
    free = replace(scheme, settings=settings)
    free = replace(free, network=add_profile_nodes(scheme.network, terrain, settings, free.rated, monitor))
    return design_scheme(free, solver, monitor.quiet())


def _designed(scheme: Scheme, design: Design, found: Found | None, started: float) -> Designed:
    evaluation = evaluate(scheme, design)
    breaches = tuple(find_breaches(scheme, design, evaluation))
    return Designed(scheme, design, evaluation, 0.0, False, "tree", 0.0, time.perf_counter() - started, breaches, found)
