"""The MILP for the fewest standposts: capacitated set covering, after Current and Storbeck (1988).

Buildings that reach the same sites are one group g, of P[g] people. y[s] standposts stand at site s, each for at most C
people, and x[g, s] people of the group walk there.

    minimise Σ y[s]
    Σ y[s] ≥ 1 over the sites that g reaches     everyone is within the walk
    Σ x[g, s] = P[g]                             everyone is served
    Σ x[g, s] ≤ C y[s]                           no standpost has too many

A building's people may part here, so the optimum is a bound. It is exact where all buildings are of one size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pulp

from ..milp.door import solve
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .allocation import SLACK, Allocation


@dataclass(frozen=True)
class Cover:
    """The `sites` of standposts to add to the fixed ones, if any were found, and a `bound` on the count of both."""

    sites: list[int] | None
    bound: int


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
