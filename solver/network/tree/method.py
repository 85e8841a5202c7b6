"""The tree method from start to end, with pressure ratings where the pipes have them."""

from __future__ import annotations

from dataclasses import replace

from ...milp.bounds import checked_bound
from ...monitor import Monitor
from ..class_limits import gravity_levels, split_at
from ..design import Solution
from ..evaluation import evaluate
from ..rules.choices import Choices
from ..scheme import Scheme
from .bound import working_head_bound
from .dynamic_programming import DynamicProgram
from .feeds import Outline
from .outline import OutlineDP
from .refine import Priced, fill_in, improved, outline_of

METHOD = "tree"
# A design this close to its bound is proved.
PROOF_GAP = 1e-8
# Pairs of a link and a static head; 10,000 take about a second.
_CASES_FOR_PROOF, _CASES_FOR_TRIAL = 20000, 600


class NoDesignFoundError(Exception):
    """The search under ratings found nothing, which does not prove that there is nothing."""


def solve_tree(scheme: Scheme, monitor: Monitor) -> Solution | None:
    """The best design found, or None if there is proved to be none. Limits that tie branches are passed over."""
    choices = Choices(scheme)
    program = DynamicProgram(choices)
    unrated = program.solve(monitor.stage(0, 0.3) if scheme.rated else monitor)
    if unrated is None:
        return None
    bound, design = unrated
    exact = program.exact
    # Its curves are most of the memory in use, and the search under ratings needs as much again.
    del program
    if not exact:
        bound = working_head_bound(choices, monitor.quiet())
    found = evaluate(scheme, design, choices) if scheme.rated else None
    if found is None or not found.faults:
        return Solution(design, bound, exact, METHOD)

    candidates = []
    if not found.pumps or not scheme.settings.pumps:
        settled, best = _by_gravity(choices, monitor.quiet())
        if settled:
            return Solution(best[1], best[0], True, METHOD) if best else None
        candidates.append(best)
    outlines = [OutlineDP(choices, found).outline(monitor.stage(0.3, 0.6)), outline_of(design, margin=1.0)]
    candidates += [fill_in(choices, outline, monitor.quiet()) for outline in outlines if outline]
    best = min(filter(None, candidates), key=lambda priced: priced[0], default=None)
    if best is None:
        raise NoDesignFoundError
    cost, design = improved(choices, best, monitor.stage(0.6, 1))
    return Solution(design, checked_bound(bound, cost), cost <= bound * (1 + PROOF_GAP), METHOD)


def _by_gravity(choices: Choices, monitor: Monitor) -> tuple[bool, Priced | None]:
    """Whether gravity settles the scheme, and its best design over every choice of break tanks, if that is quick."""
    listed = gravity_levels(choices)
    if listed is None:
        return False, None
    levels, settled = listed
    split = split_at(choices, levels)
    cases = sum(len(heads) * (split.places[node] - split.places[node - 1]) for node, heads in levels.items())
    if cases > (_CASES_FOR_PROOF if settled else _CASES_FOR_TRIAL):
        return False, None
    finer = Choices(replace(split.scheme, settings=replace(choices.settings, pumps=False)))
    breaks: dict[int, tuple[bool, ...]] = {node: (False, True) for node in split.places if finer.may_break(node)}
    program = DynamicProgram(finer, Outline(breaks))
    best = program.solve(monitor)
    return settled and (program.exact or not best), (best[0], split.joined(best[1])) if best else None
