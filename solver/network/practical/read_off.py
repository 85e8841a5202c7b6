"""Reads a design off the grid DP, from the source down.

Heads are exact here, and every limit is checked exactly; the tables only say which way is cheapest. So the design
holds, and the head that rounding held back is put to use.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...monitor import Monitor
from .grid_dp import GridDP
from .model import ROUNDING, Built, End, Reach, Selection, Storage
from .outlets import Outlets
from .sweep import SURGE_CELLS, Sweep
from .tables import Table
from .zones import Resolution, Zones

# The static heads tried for a pump, in rows of the grid from the best one. Its true best lies between the rows.
_PUMP_ROWS = (-1.0, -2 / 3, -1 / 3, 0.0, 1 / 3)
# How often a zone with no design is ruled out before the whole is given up.
_DEAD_ENDS = 200
_HOPEFUL_CELLS = 4


class _Feed(NamedTuple):
    """Water that enters a reach from a free surface at `head`; or, with a `lift`, by a pump from the pipe before."""

    reach: Reach
    head: float
    pumped: bool
    static: float = 0.0
    lift: float | None = None


class _Way(NamedTuple):
    """The best way to build a node. `pipes` are those of the followers that its pressure passes to."""

    cost: float
    end: End
    tank: Storage | None = None
    broken: bool = False
    pipes: tuple[tuple[Reach, int], ...] = ()
    feeds: tuple[_Feed, ...] = ()


class Reader:
    """Reads designs off one solved DP. A zone is read again only if the surcharges have come to touch it.

    Where `hopeful`, pumped zones are rounded in the design's favour, and their pumps then get just the head that
    their pipes need. Such a design must be checked.
    """

    def __init__(self, dp: GridDP, resolution: Resolution, hopeful: bool = False) -> None:
        self.dp, self.model, self.outlets, self.hopeful = dp, dp.model, dp.outlets, hopeful
        self.sweep = Sweep(dp.model, dp.outlets, False, dp.sweep.dtype, dp.sweep.aversion)
        self.zones = Zones(self.sweep, resolution)
        self._read: dict[_Feed, list[_Zone]] = defaultdict(list)
        self._as_solved = True

    def selection(self, monitor: Monitor, like: Selection | None = None) -> Selection | None:
        """The design, with the zones of one that was read before where they still serve.

        None if the exact heads lead again and again where there is no design.
        """
        for _ in range(_DEAD_ENDS):
            waiting: list[tuple[_Feed, _Feed | None]]
            waiting = [(feed, None) for feed in _feeds(self.outlets, self.model.first, self._source_head)]
            selection: Selection = {}
            while waiting:
                monitor.progress(min(len(selection) / len(self.model.scheme.network.nodes), 1.0))
                feed, before = waiting.pop()
                zone = self._zone(feed, like or {})
                if zone is None:
                    if not self._rule_out(feed, before):
                        return None
                    break
                selection.update(zone.built)
                waiting += [(onward, feed) for onward in zone.feeds]
            else:
                return selection
        return None

    @property
    def _source_head(self) -> float:
        return self.model.scheme.network.source_head

    def _rule_out(self, feed: _Feed, before: _Feed | None) -> bool:
        """The DP took this feed to have a design, and it has none. The zone before it must choose again."""
        if feed.lift is not None or not self.outlets.rule_out(feed.reach, feed.head, feed.pumped):
            return False
        self._as_solved = False
        if before:
            del self._read[before]
        return True

    def _zone(self, feed: _Feed, like: Selection) -> _Zone | None:
        sweep = self.sweep
        earlier = sorted(self._read[feed], key=lambda zone: zone.built[feed.reach] is not like.get(feed.reach))
        for known in earlier:
            if all(sweep.surcharges.spares(reach, built.pipe) for reach, built in known.built.items()):
                return known
        self.zones.near = earlier[0].built if earlier else ()
        subtrees = self.dp.subtrees if self._as_solved else None
        key = subtrees and (subtrees.zone_key(feed.reach, self.zones.near, sweep.surcharges), *feed[1:])
        if subtrees and (kept := subtrees.memory.get(key)):
            self._read[feed].append(zone := _Zone(self, feed).like(*kept))
            return zone
        sweep.favourable = self.hopeful and feed.pumped and feed.lift is None
        sweep.slack = _HOPEFUL_CELLS * self.zones.step(feed.reach) if sweep.favourable else ROUNDING
        # First the quick way, which nearly always does.
        for sweep.surge_cells, self.zones.stop_early in ((SURGE_CELLS, True), (4 * SURGE_CELLS, False)):
            zone = _Zone(self, feed)
            found = zone.read()
            zone.tables = {}
            if found:
                self._read[feed].append(zone)
                if subtrees:
                    subtrees.memory.keep(key, zone.by_position())
                return zone
        return None


def _feeds(outlets: Outlets, reaches: Iterable[Reach], level: float) -> list[_Feed]:
    return [_Feed(r, level, outlets.by_pump(r, level) < outlets.by_gravity(r, level)) for r in reaches]


class _Zone:
    """All that shares one static head: from a free surface or a pump, as far as the next ones."""

    def __init__(self, reader: Reader, feed: _Feed) -> None:
        self.dp, self.sweep, self.zones, self.feed = reader.dp, reader.sweep, reader.zones, feed
        self.built: Selection = {}
        self.feeds: list[_Feed] = []
        self.spare = math.inf
        self.tables: dict[Reach, Table] = {}
        self.static, self.row = feed.head, 0

    def read(self) -> bool:
        """Whether it has a design."""
        first, lift = self.feed.reach, self._open()
        if lift is None:
            return False
        totals = self._costs(first, self.feed.head + lift, not self.feed.pumped)
        if not np.isfinite(totals).any():
            return False
        waiting = [(first, int(totals.argmin()), self.feed.head + lift)]
        while waiting:
            reach, pipe, head = waiting.pop()
            arrives = head - reach.pipes.losses[pipe]
            way = self._best_way(reach, pipe, arrives)
            if way is None:
                return False
            self.built[reach] = Built(pipe, 0.0, way.end, way.tank, way.broken)
            self.feeds += way.feeds
            waiting += [(child, chosen, arrives) for child, chosen in way.pipes]
            spares = [head - limit.min_heads[pipe] for limit in reach.limits]
            spares += [arrives - way.tank.inlet_head] if way.tank else []
            spares += [0.0 for feed in way.feeds if feed.lift is not None]
            self.spare = min([self.spare, *(spare for spare in spares if spare > -self.sweep.slack)])
        if lift and first.pump:
            # Whole centimetres leave a little room for rounding when the result is read back.
            needed = lift - self.spare
            needed = needed if self.sweep.favourable else min(math.ceil(needed * 100) / 100, lift)
            self.built[first] = self.built[first]._replace(pump_head=max(needed, first.pump.min_head))
        return True

    def by_position(self) -> tuple[list[tuple], list[tuple]]:
        """Its choices and feeds, with each reach named by its place after the one before, for `like` to read."""
        places, choices = {self.feed.reach: 0}, []
        for reach, built in self.built.items():
            choices.append((places[reach], reach.ends.index(built.end), built._replace(end=End())))
            for child in (*built.end.onward, *built.end.served):
                places[child] = len(places)
        return choices, [(places[feed.reach], *feed[1:]) for feed in self.feeds]

    def like(self, choices: list[tuple], feeds: list[tuple]) -> _Zone:
        """Takes the choices of a zone that had the same options, in another model."""
        reaches = [self.feed.reach]
        for place, number, built in choices:
            end = reaches[place].ends[number]
            self.built[reaches[place]] = built._replace(end=end)
            reaches += [*end.onward, *end.served]
        self.feeds = [_Feed(reaches[place], *rest) for place, *rest in feeds]
        return self

    def _open(self) -> float | None:
        """Works out the tables, and gives the pump's head: 0 for none."""
        dp, (reach, level, pumped, static, lift) = self.dp, self.feed
        pump = reach.pump
        if pumped and pump and lift is None and not pump.given:
            best = dp.outlets.pumped[reach][level][1] + dp.resolution.static * dp.favourable
            grid, self.tables = self.zones.tables(
                reach, True, [best + rows * dp.resolution.static for rows in _PUMP_ROWS]
            )
            if reach not in self.tables:
                return None
            band = grid.bands[0]
            cost, self.row, lift = self.sweep.lift(
                pump, level, grid, band, self.sweep.cross(reach, True, band, self.tables[reach])
            )
            # In the design's favour, `lift` gives the foot of the best cell.
            self.static, lift = band.levels[self.row], lift + self.zones.step(reach) * self.sweep.favourable
            row = int(grid.rows(level + pump.min_head * dp.factor))
            if row < len(band.levels):
                heads = np.array([level + pump.min_head])
                smallest = self.sweep.leave(reach, self.tables[reach], np.array([row]), band.levels[[row]], heads, True)
                if smallest.min() + pump.cost(pump.min_head) <= cost:
                    self.row, self.static, lift = row, band.levels[row], pump.min_head
            return lift
        if pumped and pump:
            static, lift = (level, pump.min_head) if lift is None else (static, lift)
            self.static = static + lift * dp.factor
        self.tables = self.zones.tables(reach, pumped, [self.static])[1]
        return lift or 0.0

    def _costs(self, reach: Reach, head: float, fresh: bool = False) -> np.ndarray:
        """By pipe: the cost of the reach and all below it."""
        own = self.sweep.own_costs(reach, np.array([self.static]), np.array([head]), self.feed.pumped, fresh)[:, 0]
        totals = np.full(len(own), np.inf)
        if table := self.tables.get(reach):
            index = table.layout.pipes
            below = table.at(np.array([self.row]), head - reach.pipes.losses[index, None], self.sweep.favourable)[:, 0]
            totals[index[index >= 0]] = below[index >= 0]
        return own + totals

    def _follow(self, reach: Reach, pipe: int, child: Reach, head: float) -> tuple[float, int | _Feed]:
        """The cost of a follower and all below it, and its pipe or the pump that feeds it."""
        best: tuple[float, int | _Feed] = (math.inf, 0)
        if child in self.tables and not child.must_pump:
            change, widening = self.sweep.joint(reach, child)
            joints = np.where(child.pipes.sizes == reach.pipes.sizes[pipe], 0.0, change)
            joints += np.where(child.pipes.ranks > reach.pipes.ranks[pipe], widening, 0.0)
            totals = self._costs(child, head) + joints
            best = (totals.min(), int(totals.argmin()))
        if child in self.dp.outlets.inline:
            costs, lifts = self.sweep.inline_costs(child, np.array([self.static]), np.array([head]))
            if costs[0, 0] < best[0]:
                best = (costs[0, 0], _Feed(child, head, True, self.static, float(lifts[0, 0])))
        return best

    def _best_way(self, reach: Reach, pipe: int, head: float) -> _Way | None:
        outlets, ground = self.dp.outlets, reach.end_elevation
        valve = float(self.sweep.valve_costs(self.static - ground))
        followers = {child: self._follow(reach, pipe, child, head) for child in reach.followers}
        ways = []
        for end in reach.ends:
            base = _Way(0.0, end)
            if end.tanks:
                costs = zip(outlets.tank_costs(end), end.tanks)
                cost, tank = min(
                    ((c, t) for c, t in costs if t.inlet_head <= head + self.sweep.slack), default=(math.inf, None)
                )
                if tank is None:
                    continue
                base = _Way(cost, end, tank, feeds=tuple(_feeds(outlets, end.served, tank.floor)))
            if end.passes:
                onward = [(child, *followers[child]) for child in end.onward]
                ways.append(
                    base._replace(
                        cost=base.cost + valve * end.has_inlet + sum(total for _, total, _ in onward),
                        pipes=tuple((child, how) for child, _, how in onward if isinstance(how, int)),
                        feeds=base.feeds + tuple(how for *_, how in onward if isinstance(how, _Feed)),
                    )
                )
            for pumps, cost in enumerate(outlets.surface_costs(end, ground)):
                if math.isfinite(cost):
                    pumped = outlets.pumped_from_sump(end, ground) if pumps else []
                    feeds = base.feeds + tuple(_Feed(child, ground, child in pumped) for child in end.onward)
                    ways.append(base._replace(cost=base.cost + valve + cost, broken=True, feeds=feeds))
        return min((way for way in ways if math.isfinite(way.cost)), key=lambda way: way.cost, default=None)
