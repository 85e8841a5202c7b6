"""The steps of the grid DP: across a reach, and through a node, for one band of static heads at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..rules.pumps import PumpChoice, shutoff_factor
from ..rules.valves import valve_steps
from .model import PENALTY, ROUNDING, Aversion, Model, Reach, Surcharges
from .outlets import Outlets
from .tables import Band, Frame, Layout, StaticGrid, Table, layout_of, regrid

# The true head can lie this many cells above the grid's, which the room for surge must allow for.
SURGE_CELLS = 2
# Between the heads that are tried for a pump with no free surface, in m.
_INLINE_STEP = 5.0
_ALWAYS = np.array([-math.inf])


@dataclass
class Sweep:
    """Works on tables that are all rounded one way: in the design's favour for a bound, and else against it."""

    model: Model
    outlets: Outlets
    favourable: bool
    dtype: Any
    aversion: Aversion = field(default_factory=Aversion)
    # The pipes whose loss is not to be rounded, where not every pipe has a phase of its own.
    exact_pipes: dict[Reach, int] = field(default_factory=dict)
    surge_cells: int = SURGE_CELLS
    # In m: how far an exact head may pass a limit.
    slack: float = ROUNDING
    surcharges: Surcharges = field(default_factory=Surcharges)

    def arrive(
        self, reach: Reach, pumped: bool, band: Band, rows: int, step: float, below: dict[Reach, Table]
    ) -> Table | None:
        """The table at a reach's end, from those at the start of its followers. None if no pipe bears the band."""
        layout = layout_of(reach.pipes, self._worth_trying(reach, pumped, band, rows), len(self.model.scheme.catalogue))
        if layout is None:
            return None
        frame = Frame.between(rows, reach.limits[-1].end_head, band.tops[rows - 1], step, 1)
        joined = [child for child, table in below.items() if table.frame.step == step and self._alike(reach, child)]
        main = max(joined, key=lambda child: child.demand, default=None)
        phases = np.zeros(len(layout.sizes))
        if main:
            places = below[main].layout.places[layout.sizes]
            phases = np.where(places < 0, 0.0, below[main].phases[places])
        # Spare cells at both ends let `cross` read every pipe's line at its own offset.
        pad, shape = 2 * frame.width, (len(phases), rows, frame.width)
        values = np.empty(math.prod(shape) + 2 * pad, self.dtype)
        values[:pad] = values[-pad:] = np.inf
        table = Table(frame, layout, phases, values[pad:-pad].reshape(shape))
        passed = {
            child: self._pass(reach, child, table, below.get(child), child is main, pumped, band)
            for child in reach.followers
        }
        self._choose_end(reach, table, band, passed)
        return table

    def _worth_trying(self, reach: Reach, pumped: bool, band: Band, rows: int) -> np.ndarray:
        """The pipes that bear the band, less those for which a lighter class would pay for a change at each end."""
        pipes, top = reach.pipes, band.tops[rows - 1]
        bears = pipes.max_statics >= band.levels[0] - ROUNDING
        changes = sum(child.change_cost + self.aversion.change for child in (reach, *reach.followers))
        # More friction can be what keeps a pumped pipe further on within its rating, so a bound must try it.
        if reach.link.existing or changes >= PENALTY or (pumped and self.favourable):
            return bears
        costs = self.surcharges.costs(reach)
        ample = (np.minimum(pipes.max_statics, reach.limits[0].max_heads) if pumped else pipes.max_statics) >= top
        beats = (pipes.ranks[ample, None] == pipes.ranks) & (pipes.losses[ample, None] <= pipes.losses)
        return bears & ~(beats & (costs[ample, None] + changes < costs)).any(axis=0)

    @cached_property
    def _valves(self) -> tuple[np.ndarray, np.ndarray]:
        limits, costs = valve_steps(self.model.scheme.settings)
        return limits, np.add(costs, (0.0, 0.0, self.aversion.two_stage)).astype(self.dtype)

    def valve_costs(self, statics: Any) -> Any:
        """Of the valve that an inlet needs under each static pressure, as the search counts it."""
        limits, costs = self._valves
        return costs[limits.searchsorted(statics)]

    def joint(self, before: Reach, after: Reach) -> tuple[float, float]:
        """As the model's, but as the search counts it."""
        change, widening = self.model.joint(before, after)
        return change and change + self.aversion.change, widening

    def _cell_heads(self, table: Table) -> np.ndarray:
        """The head that each column is taken to have, for all of a table's pipes."""
        return (table.frame.columns + self.favourable) * table.frame.step

    def _choose_end(self, reach: Reach, table: Table, band: Band, passed: dict[Reach, np.ndarray | None]) -> np.ndarray:
        """Fills in the table. Gives the costs when no pressure passes on."""
        frame, values = table.frame, table.values
        valves = self.valve_costs(band.levels[: frame.rows, None] - reach.end_elevation)
        stopped: Any = self.dtype(math.inf)
        ways, heads = [], None
        for end, (surface, inlet_heads, costs) in zip(reach.ends, self._prices(reach)):
            storage = costs[-1]
            if inlet_heads[-1] > -math.inf:
                heads = self._cell_heads(table) + ROUNDING if heads is None else heads
                storage = costs[inlet_heads.searchsorted(heads, "right")]
            stopped = np.minimum(stopped, storage + self.dtype(surface))
            parts: list[Any] = [passed[child] for child in end.onward] if end.passes else [None]
            if all(part is not None for part in parts):
                ways.append(parts + ([storage + valves] if end.has_inlet else []) or [self.dtype(0)])
        best = all_stopped = stopped + valves
        for parts in ways:
            best = np.minimum(best, sum(parts[1:], parts[0]), out=values)
        if best is not values:
            values[...] = best
        return all_stopped

    def _prices(self, reach: Reach) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """For each end: the cost of a free surface; and that of its storage, as steps by the head that arrives."""
        if reach not in self.outlets.end_prices:
            prices = []
            for end in reach.ends:
                surface = min(self.outlets.surface_costs(end, reach.end_elevation))
                if not end.tanks:
                    prices.append((surface, _ALWAYS, np.zeros(1, self.dtype)))
                    continue
                steps = sorted(zip((tank.inlet_head for tank in end.tanks), self.outlets.tank_costs(end)))
                heads, costs = np.array(steps).T
                # The reach itself asks for this much, and exactly.
                heads[heads <= reach.limits[-1].end_head + ROUNDING] = -math.inf
                prices.append((surface, heads, np.minimum.accumulate(np.append(np.inf, costs)).astype(self.dtype)))
            self.outlets.end_prices[reach] = prices
        return self.outlets.end_prices[reach]

    @staticmethod
    def _alike(reach: Reach, child: Reach) -> bool:
        return bool(reach.link.existing) == bool(child.link.existing) and not child.must_pump

    def _pass(
        self, reach: Reach, child: Reach, table: Table, start: Table | None, exact: bool, pumped: bool, band: Band
    ) -> np.ndarray | None:
        """The cost of a follower and all below it, in the cells of the table at the reach's end."""
        found = None
        if start is not None and not child.must_pump:
            found = self._joint(reach, child, table, start, exact, not pumped)
        if child in self.outlets.inline:
            statics = band.levels[: table.frame.rows]
            lifted = self.inline_costs(child, statics, self._cell_heads(table))[0].astype(self.dtype)
            found = lifted if found is None else np.minimum(found, lifted)
        return found

    def _joint(self, reach: Reach, child: Reach, table: Table, start: Table, exact: bool, monotone: bool) -> np.ndarray:
        """The pipe stays, or changes at a price to one that is no wider. With `exact`, staying rounds nothing."""
        change, widening = self.joint(reach, child)
        frame, layout, theirs = table.frame, table.layout, start.layout
        values = start.values[:, : frame.rows]
        if not self._alike(reach, child):
            return regrid(values.min(axis=0), start.frame, frame, self.favourable, monotone)
        rounded = regrid(values, start.frame, frame, self.favourable, monotone)
        shift = frame.first - start.frame.first
        stay = values[..., shift : shift + frame.width] if exact else rounded
        places = theirs.places[layout.sizes]
        if layout is not theirs:
            stay = stay[places]
            stay[places < 0] = np.inf
        if math.isinf(change):
            return stay
        grouped = rounded.reshape(len(theirs.ranks), theirs.slots, frame.rows, frame.width)
        # Entry n is the best of the n narrowest sizes.
        best = np.empty((len(grouped) + 1, frame.rows, frame.width), self.dtype)
        best[0] = np.inf
        np.minimum.reduce(grouped, axis=1, out=best[1:])
        for rank in range(2, len(best)):
            np.minimum(best[rank], best[rank - 1], out=best[rank])
        if math.isfinite(widening):
            np.minimum(best, best[-1] + self.dtype(widening), out=best)
        if exact and self.favourable:
            changed = self._others(grouped, best, layout, theirs, places)
            changed += self.dtype(change)
            return np.minimum(changed, stay, out=changed)
        best += self.dtype(change)
        changed = (best[1:] if layout is theirs else best[theirs.ranks.searchsorted(layout.ranks, "right")])[:, None]
        shape = (len(layout.ranks), layout.slots, frame.rows, frame.width)
        return np.minimum(stay.reshape(shape), changed).reshape(-1, frame.rows, frame.width)

    def _others(
        self, grouped: np.ndarray, best: np.ndarray, layout: Layout, theirs: Layout, places: np.ndarray
    ) -> np.ndarray:
        """For each pipe, the best other one that is no wider.

        Rounding in the design's favour gains head. Were a pipe let change to itself, it would never lose any.
        """
        others = np.empty_like(grouped)
        others[:, 0] = best[:-1]
        for slot in range(1, theirs.slots):
            np.minimum(others[:, slot - 1], grouped[:, slot - 1], out=others[:, slot])
        later = grouped[:, -1]
        for slot in range(theirs.slots - 2, -1, -1):
            np.minimum(others[:, slot], later, out=others[:, slot])
            later = np.minimum(later, grouped[:, slot]) if slot else later
        others = others.reshape(-1, *grouped.shape[2:])
        if layout is theirs:
            return others
        others, absent = others[places], np.flatnonzero(places < 0)
        others[absent] = best[theirs.ranks.searchsorted(layout.ranks[absent // layout.slots], "right")]
        return others

    def cross(self, reach: Reach, pumped: bool, band: Band, end: Table) -> Table:
        """The table at a reach's start, after any pump."""
        old, pipes, index = end.frame, reach.pipes, end.layout.pipes
        frame = Frame.between(old.rows, reach.start_elevation, band.tops[old.rows - 1], old.step, 3)
        moved = end.phases + pipes.losses[index] / old.step
        shifts = np.floor(moved)
        phases, offsets = moved - shifts, frame.first - old.first - shifts.astype(int)
        heads = (frame.columns + phases[:, None]) * old.step
        costs = np.where(index < 0, np.inf, self.surcharges.costs(reach)[index])[:, None]
        for limit in reach.limits:
            passes = heads < limit.min_heads[index, None] - ROUNDING
            if pumped:
                room = old.step * (1 if self.favourable else -self.surge_cells)
                passes |= heads > limit.max_heads[index, None] + (room + ROUNDING)
            costs = costs + np.where(passes, limit.penalty, 0.0)
        values = self._shifted(end.values, offsets, frame.width)
        values += costs.astype(self.dtype)[:, None]
        values[pipes.max_statics[index, None] < band.levels[: old.rows] - ROUNDING] = np.inf
        return Table(frame, end.layout, phases, values)

    def _shifted(self, values: np.ndarray, offsets: np.ndarray, count: int) -> np.ndarray:
        """`count` columns of each pipe from its own offset on. Those before the table's first may hold anything."""
        pipes, rows, width = values.shape
        flat: Any = values.base
        pad = (len(flat) - values.size) // 2
        if count > pad:
            flat = np.concatenate(
                [np.full(count, np.inf, self.dtype), values.ravel(), np.full(count, np.inf, self.dtype)]
            )
            pad = count
        windows = as_strided(flat, (len(flat) - count + 1, count), flat.strides * 2, writeable=False)
        starts = np.arange(pad, pad + values.size, width).reshape(pipes, rows)
        return windows[starts + np.minimum(np.maximum(offsets, -count), width)[:, None]]

    def leave(
        self, reach: Reach, end: Table, rows: np.ndarray, statics: np.ndarray, heads: np.ndarray, pumped: bool
    ) -> np.ndarray:
        """For water that enters the reach with these exact heads: the cost of it and all below, by pipe and entry."""
        own = self.own_costs(reach, statics, heads, pumped, not pumped)
        index = end.layout.pipes
        found = own[index] + end.at(rows, heads - reach.pipes.losses[index, None], self.favourable)
        found[index < 0] = np.inf
        return found

    def own_costs(self, reach: Reach, statics: np.ndarray, heads: np.ndarray, pumped: bool, fresh: bool) -> np.ndarray:
        """Of the reach alone, by pipe and entry. `fresh` water has just left a free surface."""
        pipes = reach.pipes
        costs = np.where(pipes.max_statics[:, None] < statics - ROUNDING, np.inf, self.surcharges.costs(reach)[:, None])
        for limit in reach.limits:
            passes = limit.min_heads[:, None] > heads + self.slack
            for entry in np.flatnonzero(heads >= limit.end_head - ROUNDING) if fresh else ():
                needs = reach.min_heads(limit, heads[entry])
                if needs is limit.min_heads:
                    break
                passes[:, entry] = needs > heads[entry] + ROUNDING
            if pumped:
                passes |= limit.max_heads[:, None] < heads - self.slack
            costs[passes] += limit.penalty
        return costs

    def lift(
        self, pump: PumpChoice, level: float, grid: StaticGrid, band: Band, start: Table
    ) -> tuple[float, int, float]:
        """The best pump from a free surface, within a band: the cost of it and all below, its row and its head."""
        frame = start.frame
        bounding = np.maximum((frame.columns + (-1 if self.favourable else 1)) * frame.step - level, pump.min_head)
        rows = grid.rows(level + bounding * shutoff_factor(self.model.scheme.settings)) - band.first
        inside = (rows >= 0) & (rows < frame.rows) & ((frame.columns + 1) * frame.step - level >= pump.min_head)
        cells = np.flatnonzero(inside & (bounding <= pump.max_head + 2 * frame.step))
        if not len(cells):
            return math.inf, 0, 0.0
        heads = (frame.columns[cells] + start.phases[:, None]) * frame.step - level
        fits = heads >= pump.min_head - ROUNDING
        if self.favourable:
            heads = np.maximum(heads - frame.step, pump.min_head)
        costs = start.values[:, rows[cells], cells] + heads * pump.energy_per_metre + pump.capital(bounding[cells])
        costs[~fits | (heads > pump.max_head)] = np.inf
        pipe, cell = np.unravel_index(costs.argmin(), costs.shape)
        return float(costs[pipe, cell]) + pump.fixed_running_cost, int(rows[cells[cell]]), float(heads[pipe, cell])

    def keep_inline(self, reach: Reach, pump: PumpChoice, grid: StaticGrid, starts: list[tuple[Band, Table]]) -> None:
        """Records what a pump that draws from the pipe before it needs: the best pipe's cost after the pump."""
        best = [(band, table.frame, table.values.min(axis=0)) for band, table in starts]
        if self.favourable:
            # Letting head be thrown away keeps the bound a bound, and the tables before it monotone.
            best = [(band, frame, np.minimum.accumulate(values, axis=1)) for band, frame, values in best]
        self.outlets.inline[reach] = (pump, grid, best)

    def inline_costs(self, reach: Reach, statics: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For such a pump, by the static and working head before it: the cost of all below, and the pump's head."""
        pump, grid, tables = self.outlets.inline[reach]
        factor = shutoff_factor(self.model.scheme.settings)
        lifts = np.append(np.arange(pump.min_head, pump.max_head, _INLINE_STEP), pump.max_head)
        best, chosen = np.full((len(statics), len(heads)), np.inf), np.zeros((len(statics), len(heads)))
        for lift, price, more in zip(lifts, pump.cost(lifts) + reach.inline_cost, np.append(lifts[1:], lifts[-1])):
            rows = grid.rows(statics + lift * factor)
            for band, frame, values in tables:
                inside = np.flatnonzero((rows >= band.first) & (rows < band.first + frame.rows))
                if len(inside):
                    cells = (
                        np.ceil((heads + more) / frame.step) if self.favourable else (heads + lift) // frame.step - 1
                    )
                    cells = cells.astype(int) - frame.first
                    costs = values[rows[inside] - band.first].take(cells, axis=1, mode="clip") + price
                    costs[:, cells < 0] = np.inf
                    chosen[inside] = np.where(costs < best[inside], lift, chosen[inside])
                    best[inside] = np.minimum(best[inside], costs)
        return best, chosen
