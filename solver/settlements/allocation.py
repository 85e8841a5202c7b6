"""Buildings shared among standposts, and the local search that closes standposts and shortens walks."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..monitor import Monitor

# Sums of people that differ by less are equal.
SLACK = 1e-6
NOWHERE = -1
ROUNDS = 30


class Allocation:
    """Building b has `people[b]`, and walks `walks[b, s]` metres to site s: infinite if that is too far.

    Standpost p stands at `sites[p]`, and several may share a site. The first `fixed` are the user's, and stay.
    Others may stand only where `allowed`. Building b uses `post[b]`, or NOWHERE. No step breaks a limit.
    """

    def __init__(
        self, walks: np.ndarray, people: np.ndarray, capacity: float, fixed: Iterable[int], allowed: np.ndarray
    ) -> None:
        self.walks, self.people, self.capacity, self.allowed = walks, people, capacity, allowed
        self.sites = np.array(list(fixed), dtype=int)
        self.fixed = len(self.sites)
        self.post = np.full(len(people), NOWHERE)
        self.reach = np.isfinite(walks)
        # Buildings with few neighbours are the hardest to serve, so they choose first.
        crowd = (people @ self.reach).astype(np.float32)
        self.order = np.argsort((self.reach * crowd).max(axis=1, initial=0), kind="stable")

    @property
    def loads(self) -> np.ndarray:
        """People, by standpost."""
        served = self.post != NOWHERE
        return np.bincount(self.post[served], self.people[served], len(self.sites)).astype(float)

    @property
    def walked(self) -> np.ndarray:
        """Metres, by building; NaN where it has no standpost."""
        served = np.flatnonzero(self.post != NOWHERE)
        walked = np.full(len(self.post), np.nan)
        walked[served] = self.walks[served, self.sites[self.post[served]]]
        return walked

    def start_from(self, sites: Iterable[int], monitor: Monitor, given: np.ndarray | None = None) -> None:
        """Serves everyone from the fixed standposts and these, and from more where they are not enough.

        `given` is a standpost, or NOWHERE, for each building to start with.
        """
        self.sites = np.append(self.sites[: self.fixed], np.array(list(sites), dtype=int))
        self.post[:] = NOWHERE if given is None else given
        walks = self.walks[:, self.sites]
        # A building that can have no new standpost has the first claim to the fixed ones.
        for row in np.flatnonzero(~(self.reach & self.allowed).any(axis=1) & (self.post == NOWHERE)).tolist():
            self._insert(row, walks)
        rows, posts = np.nonzero(np.isfinite(walks))
        nearest_first = np.argsort(walks[rows, posts], kind="stable")
        post, people, room = self.post.tolist(), self.people.tolist(), (self.capacity + SLACK - self.loads).tolist()
        for row, at in zip(rows[nearest_first].tolist(), posts[nearest_first].tolist()):
            if post[row] == NOWHERE and people[row] <= room[at]:
                post[row] = at
                room[at] -= people[row]
        self.post = np.array(post, dtype=int)
        for row in self.order[self.post[self.order] == NOWHERE].tolist():
            monitor.check()
            self._insert(row, walks)
            choices = np.flatnonzero(self.reach[row] & self.allowed)
            if self.post[row] == NOWHERE and len(choices):
                waiting = self.post == NOWHERE
                gain = self.people[waiting] @ self.reach[waiting][:, choices]
                self.sites = np.append(self.sites, choices[gain.argmax()])
                self.post[row], walks = len(self.sites) - 1, self.walks[:, self.sites]

    def close_spare(self, bound: int, monitor: Monitor) -> None:
        """Closes each standpost whose buildings fit elsewhere, the emptiest first, until `bound` are left."""
        walks = self.walks[:, self.sites]
        closed, needed = np.zeros((2, len(self.sites)), bool)
        for post in self.fixed + np.argsort(self.loads[self.fixed :], kind="stable"):
            if (~closed).sum() <= bound or needed[post]:
                continue
            monitor.check()
            before, column = self.post.copy(), walks[:, post].copy()
            walks[:, post] = np.inf
            rows = np.flatnonzero(self.post == post)
            self.post[rows] = NOWHERE
            for row in rows[np.lexsort((-self.people[rows], np.isfinite(walks[rows]).sum(axis=1)))]:
                tried = self._insert(row, walks)
                if self.post[row] == NOWHERE:
                    # Standposts that have no room between them for the rest cannot spare one of their own either.
                    if (self.capacity - self.loads[tried]).sum() < self.people[rows[self.post[rows] == NOWHERE]].sum():
                        needed |= tried
                    self.post, walks[:, post] = before, column
                    break
            else:
                closed[post] = True
        self.sites, self.post = self.sites[~closed], np.append(np.cumsum(~closed) - 1, NOWHERE)[self.post]

    def shorten_walks(self, power: int, monitor: Monitor) -> None:
        """Lowers the sum of people × walk to this `power`, by moving standposts and trading buildings between two."""
        weights = np.maximum(self.people, 1)
        members = [np.flatnonzero(self.post == post) for post in range(len(self.sites))]
        changed = np.ones(len(self.sites), bool)
        for _ in range(ROUNDS):
            monitor.check()
            for post in np.flatnonzero(changed).tolist():
                rows = members[post]
                if post >= self.fixed and len(rows):
                    choices = np.flatnonzero(self.reach[rows].all(axis=0) & self.allowed)
                    self.sites[post] = choices[(weights[rows] @ self.walks[rows][:, choices] ** power).argmin()]
            costs = self.walks[:, self.sites].astype(float) ** power
            pairs = self._rivals(costs)
            pairs, changed = pairs[changed[pairs].any(axis=1)], np.zeros(len(self.sites), bool)
            for one, other in pairs.tolist():
                if traded := self._trade(members[one], members[other], costs[:, one], costs[:, other], weights):
                    members[one], members[other] = traded
                    self.post[members[one]], self.post[members[other]] = one, other
                    changed[[one, other]] = True
            if not changed.any():
                break

    def _rivals(self, costs: np.ndarray) -> np.ndarray:
        """The pairs of standposts of which one is nearer to a building of the other."""
        served = np.flatnonzero(self.post != NOWHERE)
        rows, others = np.nonzero(costs[served] < costs[served, self.post[served], None])
        own, count = self.post[served[rows]], max(len(self.sites), 1)
        return np.column_stack(np.divmod(np.unique(np.minimum(own, others) * count + np.maximum(own, others)), count))

    def _trade(
        self, first: np.ndarray, second: np.ndarray, to_first: np.ndarray, to_second: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """A better parting of two standposts' buildings: those that gain most from the first go to it."""
        rows = np.concatenate([first, second])
        extra = (to_first[rows] - to_second[rows]).clip(-1e9, 1e9)
        order = extra.argsort(kind="stable")
        cost, load = np.zeros((2, len(rows) + 1))
        np.cumsum((weights[rows] * extra)[order], out=cost[1:])
        np.cumsum(self.people[rows[order]], out=load[1:])
        cost[np.maximum(load, load[-1] - load) > self.capacity + SLACK] = np.inf
        cut = cost.argmin()
        if cost[cut] < weights[first] @ extra[: len(first)] - 0.1:
            one, other = rows[order[:cut]], rows[order[cut:]]
            return (one, other) if np.isfinite(to_first[one].sum() + to_second[other].sum()) else None
        # Where buildings differ in size no cut may fit, and two of them may still change places.
        people, spare = self.people[rows], self.capacity + SLACK - self.people[first].sum()
        if not (len(first) and len(second)) or people.min() == people.max():
            return None
        extra, shift = weights[rows] * extra, people[len(first) :] - people[: len(first), None]
        gain = extra[: len(first), None] - extra[len(first) :]
        gain[(shift > spare) | (self.people[second].sum() - shift > self.capacity + SLACK)] = 0
        gain[np.isinf(to_second[first])] = gain[:, np.isinf(to_first[second])] = 0
        out, back = np.unravel_index(gain.argmax(), gain.shape)
        if gain[out, back] <= 0.1:
            return None
        return np.append(np.delete(first, out), second[back]), np.append(np.delete(second, back), first[out])

    def _insert(self, row: int, walks: np.ndarray) -> np.ndarray:
        """Finds room for a building, by a chain of others that each move on to another standpost.

        With buildings of one size this is an augmenting path, so it fails only if there is no room to be had.
        Gives which standposts were tried.
        """
        spare = self.capacity + SLACK - self.loads
        # For each standpost reached, the building that would join it.
        joining = np.where(np.isfinite(walks[row]), row, NOWHERE)
        reached = np.flatnonzero(joining == row)
        reached = reached[walks[row, reached].argsort(kind="stable")]
        queue: deque[int] = deque()
        while True:
            for post in reached[self.people[joining[reached]] <= spare[reached]][:1].tolist():
                while post != NOWHERE:
                    mover = joining[post]
                    self.post[mover], post = post, self.post[mover]
                return joining != NOWHERE
            queue.extend(reached.tolist())
            if not queue:
                return joining != NOWHERE
            post = queue.popleft()
            rows = np.flatnonzero(self.post == post)
            rows = rows[self.people[rows] >= self.people[joining[post]] - spare[post]]
            reached = np.flatnonzero(np.isfinite(walks[rows]).any(axis=0) & (joining == NOWHERE))
            if len(reached):
                # The smallest building moves on, and of those the one whose walk grows least.
                longer = walks[rows][:, reached] - walks[rows, post, None]
                joining[reached] = rows[(longer + 1e6 * self.people[rows, None]).argmin(axis=0)]
