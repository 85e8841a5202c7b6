"""The MILP for the fewest standposts: capacitated set covering, after Current and Storbeck (1988).

Buildings that reach the same sites are one group g, of P[g] people. y[s] standposts stand at site s, each for at most C
people, and x[g, s] people of the group walk there.

    minimise Σ y[s]
    Σ y[s] ≥ 1 over the sites that g reaches     everyone is within the walk
    Σ x[g, s] = P[g]                             everyone is served
    Σ x[g, s] ≤ C y[s]                           no standpost has too many

A building's people may part here, so the optimum is a bound. It is exact where all buildings are of one size.
For a few buildings of several sizes, `fewest_for_whole_buildings` gives each building to one standpost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pulp

from ..milp.interface import solve
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .allocation import NOWHERE, SLACK, Allocation

MOST_CHOICES = 1500


@dataclass(frozen=True)
class Cover:
    """The `sites` of standposts to add to the fixed ones, if any were found, and a `bound` on the count of both.

    `post` is each building's standpost, where the model says.
    """

    sites: list[int] | None
    bound: int
    post: np.ndarray | None = None


def usable_capacity(people: np.ndarray, capacity: float) -> float:
    """What whole buildings can fill: 246 of 250 places, if each has 6 people."""
    sizes = np.unique(people[people > 0])
    if not len(sizes):
        return capacity
    step = sizes[0] if len(sizes) == 1 else np.gcd.reduce(sizes.astype(int)) if (sizes % 1 == 0).all() else 0
    return step * math.floor(capacity / step + SLACK) if step else capacity


def capacity_bound(people: np.ndarray, capacity: float) -> int:
    """The fewest standposts for these buildings if nobody minded the walk."""
    by_sum = math.ceil(people.sum() / usable_capacity(people, capacity) - SLACK)
    return max(by_sum, int((people > capacity / 2 + SLACK).sum()), min(len(people), 1))


def fewest_sites(
    allocation: Allocation,
    rows: np.ndarray,
    capacitated: bool,
    solver: SolverSettings,
    seconds: float,
    monitor: Monitor,
) -> Cover:
    """Solves for the buildings `rows`. Unless `capacitated`, only the walk counts."""
    reach, fixed = allocation.reach[rows], allocation.sites[: allocation.fixed]
    if not capacitated:
        reach = reach[~reach[:, fixed].any(axis=1)]
        if not len(reach):
            return Cover([], len(fixed))
    sites = np.flatnonzero(allocation.allowed)
    sites = sites[_outermost(reach[:, sites].T)]
    while not capacitated:
        reach = reach[_outermost(~reach[:, sites])]
        count, sites = len(sites), sites[_outermost(reach[:, sites].T)]
        if (reach[:, sites].sum(axis=1) == 1).all():
            return Cover(sites.tolist(), len(fixed) + len(sites))
        if len(sites) == count:
            break
    problem = pulp.LpProblem("standposts", pulp.LpMinimize)
    built = [problem.add_variable(f"standposts_{site}", 0, None, pulp.LpInteger) for site in sites]
    problem += pulp.lpSum(built)
    uncovered = reach[~reach[:, fixed].any(axis=1)][:, sites]
    for number, group in enumerate(uncovered[_outermost(~uncovered)]):
        problem += pulp.lpSum(built[site] for site in np.flatnonzero(group)) >= 1, f"walk_{number}"
    if capacitated:
        _add_capacities(problem, [*built, *[1] * len(fixed)], reach[:, np.append(sites, fixed)], allocation, rows)
    outcome = solve(problem, solver, monitor, time_limit=seconds)
    bound = len(fixed) + math.ceil((outcome.bound or 0) - 1e-4)
    if outcome.objective is None:
        return Cover(None, bound)
    return Cover(np.repeat(sites, [round(variable.varValue) for variable in built]).tolist(), bound)


def fewest_for_whole_buildings(
    allocation: Allocation, rows: np.ndarray, solver: SolverSettings, seconds: float, monitor: Monitor
) -> Cover:
    """As above, with a binary x for each building and standpost, if there are few. It looks only for fewer than now."""
    reach, people, fixed = allocation.reach[rows], allocation.people[rows], allocation.sites[: allocation.fixed]
    sites, most = np.flatnonzero(allocation.allowed), len(allocation.sites) - len(fixed) - 1
    sites = sites[_outermost(reach[:, sites].T)]
    # Two standposts at one site have more than C people between them, or one would do.
    copies = np.minimum(2 * (people @ reach[:, sites]) // allocation.capacity + 1, most).astype(int)
    posts = np.append(fixed, np.repeat(sites, copies))
    if reach[:, posts].sum() > MOST_CHOICES or not reach[:, posts].any(axis=1).all():
        return Cover(None, 0)
    problem = pulp.LpProblem("standposts", pulp.LpMinimize)
    built = [
        problem.add_variable(f"built_{post}", int(post < len(fixed)), 1, pulp.LpInteger) for post in range(len(posts))
    ]
    uses = {
        (row, post): problem.add_variable(f"uses_{row}_{post}", 0, 1, pulp.LpInteger)
        for row, post in np.argwhere(reach[:, posts]).tolist()
    }
    problem += pulp.lpSum(built)
    problem += pulp.lpSum(built) <= len(fixed) + most, "fewer"
    problem += pulp.lpSum(built) >= capacity_bound(people, allocation.capacity), "all_people"
    for row in range(len(rows)):
        near = np.flatnonzero(reach[row, posts])
        problem += pulp.lpSum(uses[row, post] for post in near) == 1, f"served_{row}"
        for post in near:
            problem += uses[row, post] <= built[post], f"open_{row}_{post}"
    for post, site in enumerate(posts):
        load = pulp.lpSum(people[row] * uses[row, post] for row in np.flatnonzero(reach[:, site]))
        problem += load <= allocation.capacity * built[post], f"capacity_{post}"
        if post and site == posts[post - 1]:
            problem += built[post] <= built[post - 1], f"order_{post}"
    outcome = solve(problem, solver, monitor, time_limit=seconds)
    if outcome.objective is None:
        return Cover(None, len(allocation.sites) if outcome.status == "infeasible" else 0)
    is_open, chosen = (
        np.array([variable.varValue > 0.5 for variable in built]),
        np.full(len(allocation.people), NOWHERE),
    )
    for (row, post), variable in uses.items():
        if variable.varValue > 0.5:
            chosen[rows[row]] = is_open[:post].sum()
    return Cover(posts[is_open][len(fixed) :].tolist(), math.ceil((outcome.bound or 0) - 1e-4), chosen)


def _add_capacities(
    problem: pulp.LpProblem, built: list[object], reach: np.ndarray, allocation: Allocation, rows: np.ndarray
) -> None:
    people = allocation.people[rows]
    first, group = _alike(reach)
    shares = np.bincount(group, people) / usable_capacity(people, allocation.capacity)
    arriving: list[list[pulp.LpVariable]] = [[] for _ in built]
    for number, (row, share) in enumerate(zip(first, shares)):
        walking = {site: problem.add_variable(f"walking_{number}_{site}", 0) for site in np.flatnonzero(reach[row])}
        problem += pulp.lpSum(walking.values()) == share, f"served_{number}"
        for site, variable in walking.items():
            arriving[site].append(variable)
    for site, variables in enumerate(arriving):
        if variables:
            problem += pulp.lpSum(variables) <= built[site], f"capacity_{site}"
    problem += pulp.lpSum(built) >= capacity_bound(people, allocation.capacity), "all_people"


def _alike(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each kind of row, and each row's kind."""
    packed = np.ascontiguousarray(np.packbits(sets, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)[1:]


def _outermost(sets: np.ndarray) -> np.ndarray:
    """The rows that lie within no other, and of equal rows the first."""
    if not sets.size:
        return np.arange(min(len(sets), 1))
    masks = [int.from_bytes(row.tobytes(), "big") for row in np.packbits(sets, axis=1)]
    kept: dict[int, int] = {}
    for row in np.argsort(-sets.sum(axis=1), kind="stable").tolist():
        mask = masks[row]
        if not any(mask & other == mask for other in kept):
            kept[mask] = row
    return np.sort(np.array(list(kept.values()), dtype=int))
