"""Sites the fewest standposts that keep the walk and the number of people, and then shortens the walks.

The covering MILP gives the sites that the walk needs, and more go where people crowd. If a local search cannot bring
the count down to its bound, the capacitated MILP is solved. A standpost serves one settlement.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from ..layout.roads import RoadGraph
from ..lines import least_of_each
from ..milp.settings import SolverSettings
from ..monitor import Monitor
from .allocation import NOWHERE, Allocation
from .covering import capacity_bound, fewest_for_whole_buildings, fewest_sites
from .settings import StandpostSettings
from .streets import SITE_SPACING, Streets, off_road_distance

# A settlement of more buildings is solved in parts, and only a part of at most MILP_BUILDINGS gets the whole MILP.
PART_BUILDINGS, MILP_BUILDINGS = 2500, 500
MILP_SECONDS = 3.0


@dataclass(frozen=True, eq=False)
class SitingProblem:
    """The buildings to serve, by `xy` in metres, `people` and `settlement`. None has more people than a standpost may.

    `fixed` are the user's standposts. `permits` says which of some points may have a new one.
    """

    xy: np.ndarray
    people: np.ndarray
    settlement: np.ndarray
    roads: RoadGraph
    fixed: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    permits: Callable[[np.ndarray], np.ndarray] = lambda xy: np.ones(len(xy), bool)


@dataclass(frozen=True, eq=False)
class Siting:
    """Standpost p is the spot `spots[p]` of `streets`, whose first spots are the buildings. Fixed ones come first.

    By building: its standpost `post` or NOWHERE, and its `walk` in metres or NaN. No siting on the same candidate
    sites serves those buildings with fewer standposts than `bound`.
    """

    streets: Streets
    spots: np.ndarray
    post: np.ndarray
    walk: np.ndarray
    bound: int

    @property
    def xy(self) -> np.ndarray:
        """Where the standposts are."""
        return self.streets.xy[self.spots]


def site_standposts(
    problem: SitingProblem, settings: StandpostSettings, solver: SolverSettings, monitor: Monitor
) -> Siting:
    """A building is left out only if every site within its walk is forbidden, or is fixed and full."""
    count, deadline = len(problem.xy), time.monotonic() + solver.time_limit
    streets = Streets.joining(problem.roads, np.concatenate([problem.xy, problem.fixed]))
    streets = streets.with_road_sites(settings.max_walk)
    search = _Search(problem, streets, settings, solver, deadline, monitor)
    parts = [
        part
        for settlement in np.unique(problem.settlement)
        for part in _halved(np.flatnonzero(problem.settlement == settlement), problem)
    ]
    part_of = np.zeros(count, int)
    for number, rows in enumerate(parts):
        part_of[rows] = number
    fixed_part = part_of[KDTree(problem.xy).query(problem.fixed)[1]] if count else np.empty(0, int)
    spots = list(range(count, count + len(problem.fixed)))
    post, walk, bounds, done = np.full(count, NOWHERE), np.full(count, np.nan), np.zeros(len(parts), int), 0
    # Small settlements gain most from the MILP, so they have the first call on the time.
    for number in sorted(range(len(parts)), key=lambda number: len(parts[number])):
        rows, fixed = parts[number], np.flatnonzero(fixed_part == number)
        sites, allocation, bounds[number] = search.solve(rows, count + fixed)
        added = sites[allocation.sites[len(fixed) :]].tolist()
        numbers = np.concatenate([fixed, len(spots) + np.arange(len(added)), [NOWHERE]])
        post[rows], walk[rows] = numbers[allocation.post], allocation.walked
        spots += added
        done += len(rows)
        monitor.progress(done / count)
    bound = 0 if count else len(spots)
    for settlement in np.unique(problem.settlement):
        inside = problem.settlement == settlement
        own = np.unique(part_of[inside])
        # The bounds of parts do not add up to one for the whole, whose standposts may serve across the cut.
        whole = capacity_bound(problem.people[inside & (post != NOWHERE)], settings.people_per_standpost)
        bound += bounds[own[0]] if len(own) == 1 else max(whole, np.isin(fixed_part, own).sum())
    return Siting(streets, np.array(spots, dtype=int), post, walk, int(bound))


class _Search:
    def __init__(
        self,
        problem: SitingProblem,
        streets: Streets,
        settings: StandpostSettings,
        solver: SolverSettings,
        deadline: float,
        monitor: Monitor,
    ) -> None:
        self.problem, self.streets, self.settings = problem, streets, settings
        self.solver, self.deadline, self.monitor = solver, deadline, monitor
        self.permitted = problem.permits(streets.xy)
        count = len(problem.xy)
        remote = np.flatnonzero((streets.spur[:count] > off_road_distance(settings.max_walk)) & self.permitted[:count])
        squares = np.floor(streets.xy[remote] / min(SITE_SPACING, settings.max_walk / 10))
        on_road = np.arange(count + len(problem.fixed), len(streets.xy))
        self.candidates = np.append(on_road[self.permitted[on_road]], remote[least_of_each(remote, *squares.T)])

    def solve(self, rows: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, Allocation, int]:
        """The spots that are the allocation's sites, the allocation of these buildings, and its bound."""
        sites, walks = self._sites(rows, fixed)
        people, capacity, monitor = self.problem.people[rows], self.settings.people_per_standpost, self.monitor
        allocation = Allocation(walks, people, capacity, range(len(fixed)), np.arange(len(sites)) >= len(fixed))
        # A building that reaches only fixed standposts may find them full, so it is no part of a bound.
        free = np.flatnonzero(allocation.reach[:, len(fixed) :].any(axis=1))
        cover = fewest_sites(allocation, free, False, self.solver, MILP_SECONDS, monitor)
        bound, start = max(cover.bound, capacity_bound(people[free], capacity)), cover.sites or []
        allocation.start_from(start + self._crowded(allocation, rows, free, start, bound), monitor)
        self._improve(allocation, bound)
        for whole in (False, True)[: len(np.unique(people[free]))]:
            seconds = min(MILP_SECONDS, self.deadline - time.monotonic())
            if len(allocation.sites) == bound or len(free) > MILP_BUILDINGS or seconds <= 0:
                break
            if whole:
                cover = fewest_for_whole_buildings(allocation, free, self.solver, seconds, monitor)
            else:
                cover = fewest_sites(allocation, free, True, self.solver, seconds, monitor)
            bound = max(bound, cover.bound)
            if cover.sites is not None and len(fixed) + len(cover.sites) < len(allocation.sites):
                other = Allocation(walks, people, capacity, range(len(fixed)), allocation.allowed)
                other.start_from(cover.sites, monitor, cover.post)
                self._improve(other, bound)
                if (other.post != NOWHERE).sum() >= (allocation.post != NOWHERE).sum():
                    allocation = min(allocation, other, key=lambda found: len(found.sites))
        allocation.shorten_walks(1, monitor)
        allocation.close_spare(bound, monitor)
        return sites, allocation, bound

    def _sites(self, rows: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fixed spots and the candidates within reach, and the walks to them."""
        streets, max_walk = self.streets, self.settings.max_walk
        distance = KDTree(streets.xy[rows]).query(streets.xy[self.candidates], distance_upper_bound=max_walk)[0]
        sites = np.append(fixed, self.candidates[np.isfinite(distance)])
        walks = streets.walks(rows, sites, max_walk)
        stranded = rows[np.isinf(walks[:, len(fixed) :]).all(axis=1) & self.permitted[rows]]
        sites, walks = np.append(sites, stranded), np.hstack([walks, streets.walks(rows, stranded, max_walk)])
        useful = np.isfinite(walks).any(axis=0) | (np.arange(len(sites)) < len(fixed))
        return sites[useful], walks[:, useful]

    def _crowded(
        self, allocation: Allocation, rows: np.ndarray, free: np.ndarray, start: list[int], bound: int
    ) -> list[int]:
        """Sites that make the count up to `bound`, among the people that the others have no room for."""
        walks, people, waiting = allocation.walks[free], allocation.people[free], np.ones(len(free), bool)
        for site in [*range(allocation.fixed), *start]:
            near = np.flatnonzero(waiting & np.isfinite(walks[:, site]))
            near = near[walks[near, site].argsort(kind="stable")]
            waiting[near[people[near].cumsum() <= allocation.capacity]] = False
        missing, left = bound - allocation.fixed - len(start), np.flatnonzero(waiting)
        groups = _equal_groups(left, self.problem.xy[rows[free]], people, missing) if missing > 0 else []
        far = 2 * self.settings.max_walk
        return [
            allocation.fixed + int(np.minimum(walks[group, allocation.fixed :], far).sum(axis=0).argmin())
            for group in groups
        ]

    def _improve(self, allocation: Allocation, bound: int) -> None:
        """Standposts that have moved to the middle of their buildings may leave another with nothing to do."""
        allocation.close_spare(bound, self.monitor)
        while True:
            count = len(allocation.sites)
            # Squares make compact groups, which trades between two standposts seldom leave stuck.
            allocation.shorten_walks(2, self.monitor)
            allocation.close_spare(bound, self.monitor)
            if len(allocation.sites) == count:
                return


def _halved(rows: np.ndarray, problem: SitingProblem) -> list[np.ndarray]:
    return _equal_groups(rows, problem.xy, np.ones(len(problem.xy)), math.ceil(len(rows) / PART_BUILDINGS))


def _equal_groups(rows: np.ndarray, xy: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """At most `count` compact groups of about equal weight, by cutting across the longer side."""
    if count < 2 or len(rows) < 2:
        return [rows] if len(rows) else []
    rows = rows[xy[rows, np.ptp(xy[rows], axis=0).argmax()].argsort(kind="stable")]
    running = weights[rows].cumsum()
    cut = np.searchsorted(running, running[-1] * (count // 2) / count, "right").clip(1, len(rows) - 1)
    return _equal_groups(rows[:cut], xy, weights, count // 2) + _equal_groups(
        rows[cut:], xy, weights, count - count // 2
    )
