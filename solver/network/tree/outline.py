"""A grid DP over both static and working head, which finds where tanks, break tanks and pumps belong.

With pumps, static head can take any value, so the exact DP cannot list its cases. Here each node has a grid
of least costs instead: a row is a static head, and a column is the head lost below it. Friction moves along a row,
a pump moves up a column, and a tank starts afresh. Rounding never gains head, so the outline that comes out works.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...monitor import Monitor
from ..evaluation import Evaluation
from ..rules.choices import Choices
from ..rules.tanks import table_cost
from .feeds import Outline
from .runs import NO_WAY, Run, RunPrices, find_runs

_COLUMNS_PER_ROW = 6
# Rows of a grid, by the most reaches for which time and memory allow them.
_ROWS = {30: 128, 1500: 64, math.inf: 36}
_HEIGHTS = 6
# Room above the highest ground or source, for pumps and tanks.
_HEADROOM = 150.0
# The least friction that a run is offered, per metre, unless the design without ratings has less.
_GENTLE_SLOPE = 0.0015
_STEPS = np.array([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 90, 128])

Cell = tuple[int, int]


class _NodeOption(NamedTuple):
    """One way to build a node. `cost` is that of all but the reaches that go `onward` from the arriving head."""

    cost: float
    onward: tuple[int, ...]
    served: tuple[int, ...]
    height: float | None
    broken: bool


@dataclass
class _Stage:
    """A run in one network. `shifts` are the columns that each choice of friction moves by.

    `at_end` holds only the cells whose head is above the ground, as the grids take most of the memory.
    """

    shifts: list[int]
    costs: np.ndarray
    min_heads: np.ndarray
    options: list[_NodeOption]
    at_end: np.ndarray


class OutlineDP:
    """`unrated` is the best design without ratings, which shows how gently head is spent along each run."""

    def __init__(self, choices: Choices, unrated: Evaluation) -> None:
        self.choices, self.scheme, self.network = choices, choices.scheme, choices.network
        self.runs = find_runs(choices)
        self.rows = next(rows for most, rows in _ROWS.items() if len(self.runs) <= most)
        self.columns = self.rows * _COLUMNS_PER_ROW
        self.leaving: dict[int, list[int]] = {node: [] for node in (0, *self.runs)}
        for end, run in self.runs.items():
            self.leaving[run.start].append(end)
        self.prices = RunPrices(choices)
        grounds = [node.elevation for node in self.network.nodes]
        relief = max(*grounds, *unrated.statics) - min(grounds)
        old = [link.existing.rating for link in self.network.links if link.existing]
        self.row_step = min(max([*choices.ratings, *old]), relief + _HEADROOM) / (self.rows - 1)
        self.column_step = self.row_step / _COLUMNS_PER_ROW
        self.surge_rows = math.ceil(choices.settings.surge_margin / self.row_step - 0.5)
        self.first_rows = [math.ceil(ground / self.row_step) for ground in grounds]
        self.first_rows[0] = math.ceil(self.network.source_head / self.row_step)
        self.heads = np.subtract.outer(np.arange(self.rows) * self.row_step, np.arange(self.columns) * self.column_step)
        self.heads = self.heads.astype(np.float32)
        self.above_ground = self.heads >= -self.row_step
        # Columns are offset at each node by the gentle loss so far, so that a short reach is not charged a column.
        self.lost = {(0, mode): self.first_rows[0] * self.row_step - self.network.source_head for mode in (True, False)}
        for (end, run), mode in itertools.product(self.runs.items(), (True, False)):
            losses = self.prices.losses(run, mode)
            spent = sum(unrated.pipes[node][0].head_in - unrated.heads[node] for node in run.nodes)
            gentle = float(np.clip(min(spent, _GENTLE_SLOPE * run.length), losses.min(), losses.max()))
            self.lost[end, mode] = self.lost[run.start, mode] + gentle + self.network.feeder(run.nodes[0]).drop
        self.stages: dict[tuple[int, bool], _Stage] = {}
        # Kept only until the run upstream has used them.
        self.at_start: dict[tuple[int, bool], np.ndarray] = {}

    def outline(self, monitor: Monitor) -> Outline | None:
        """Where the cheapest design on the grid has its tanks, break tanks and pumps; None if it has none."""
        for done, end in enumerate(reversed(self.runs)):
            if done % 16 == 0:
                monitor.progress(done / len(self.runs))
            for mode in self.choices.modes[self.runs[end].nodes[0]]:
                stage = self.stages[end, mode] = self._stage(self.runs[end], mode)
                self.at_start[end, mode] = self._lifted(self.runs[end], mode, self._piped(stage))
            for key in itertools.product(self.leaving[end], (True, False)):
                self.at_start.pop(key, None)
        source = self._surface(0, True, self.network.source_head)
        if sum(self._cost_from(end, True, source) for end in self.leaving[0]) >= NO_WAY:
            return None
        return self._read_outline(source)

    def _whole_columns(self, node: int, mode: bool) -> int:
        return math.floor(self.lost[node, mode] / self.column_step)

    def _datum(self, node: int, mode: bool, rows_of: int | None = None) -> float:
        """The head in the first cell of a node's grid, or in the same columns and the rows of another node."""
        offset = self.lost[node, mode] - self._whole_columns(node, mode) * self.column_step
        return self.first_rows[node if rows_of is None else rows_of] * self.row_step - offset

    def _surface(self, node: int, mode: bool, level: float) -> Cell:
        """The cell of a free surface at a node."""
        row = math.ceil(level / self.row_step) - self.first_rows[node]
        return row, max(0, math.ceil((self._datum(node, mode) + row * self.row_step - level) / self.column_step - 1e-9))

    def _cost_from(self, end: int, mode: bool, cell: Cell) -> float:
        grid = self.at_start.get((end, mode))
        return NO_WAY if grid is None or cell[0] >= self.rows else float(grid[cell])

    def _stage(self, run: Run, mode: bool) -> _Stage:
        end, start = run.end, run.start
        options = self._options(end, mode)
        at_end = np.full((self.rows, self.columns), NO_WAY, dtype=np.float32)
        for option in options:
            cost = sum((self.at_start[child, mode] for child in option.onward), np.float32(option.cost))
            enough = self.heads >= self.scheme.min_head(end, option.height) - self._datum(end, mode)
            np.minimum(at_end, cost, out=at_end, where=enough)
        drop = self.network.feeder(run.nodes[0]).drop
        gentle = self.lost[end, mode] - self.lost[start, mode] - drop
        steps = self._friction_steps(run, mode, gentle)
        losses = gentle + steps * self.column_step
        statics = (self.first_rows[end] + np.arange(self.rows)) * self.row_step
        shifts = steps + self._whole_columns(end, mode) - self._whole_columns(start, mode)
        costs = self.prices.costs(run, mode, statics, self.row_step, losses)
        min_heads = self.prices.min_heads(run, losses) + drop - self._datum(start, mode, end)
        return _Stage(shifts.tolist(), costs, min_heads, options, at_end[self.above_ground])

    def _friction_steps(self, run: Run, mode: bool, gentle: float) -> np.ndarray:
        """The columns of friction to try: a few if sizes mix, else those of the sizes themselves."""
        own = np.ceil(np.maximum(self.prices.losses(run, mode) - gentle, 0.0) / self.column_step - 1e-9).astype(int)
        if not self.choices.mixable(self.network.feeder(run.end)):
            return np.unique(own)
        return np.append(_STEPS[own.max() > _STEPS], own.max())

    def _at_end(self, stage: _Stage) -> np.ndarray:
        grid = np.full((self.rows, self.columns), NO_WAY, dtype=np.float32)
        grid[self.above_ground] = stage.at_end
        return grid

    def _piped(self, stage: _Stage) -> np.ndarray:
        """The grid at the run's start, after any pump, in the rows of its end."""
        piped = np.full((self.rows, self.columns), NO_WAY, dtype=np.float32)
        at_end = self._at_end(stage)
        for choice, shift in enumerate(stage.shifts):
            if shift < self.columns:
                width, least = self.columns - shift, stage.min_heads[choice]
                cost = at_end[:, shift:] + stage.costs[:, choice, None]
                if math.isfinite(least):
                    cost[self.heads[:, :width] < least] = NO_WAY
                np.minimum(piped[:, :width], cost, out=piped[:, :width])
        return piped

    def _lift(self, run: Run, mode: bool) -> tuple[int, int, float, float] | None:
        """The rows and columns that the least pump moves by, its head, and its cost. Surge is static head only."""
        pump = self.choices.pump(run.nodes[0], mode)
        if pump is None:
            return None
        rows = max(1, math.ceil(pump.min_head / self.row_step))
        head = pump.min_head if pump.given else rows * self.row_step
        rows += self.surge_rows
        return rows, math.ceil((rows * self.row_step - head) / self.column_step - 1e-6), head, pump.cost(head)

    def _lifted(self, run: Run, mode: bool, piped: np.ndarray) -> np.ndarray:
        """The grid before the pump, if any, in the rows of the run's start."""
        rows = np.arange(self.rows) + (self.first_rows[run.start] - self.first_rows[run.end])
        pump, lift = self.choices.pump(run.nodes[0], mode), self._lift(run, mode)
        grid = np.full((self.rows, self.columns), NO_WAY, dtype=np.float32)
        if not (pump and pump.forced):
            inside = (rows >= 0) & (rows < self.rows)
            grid[inside] = piped[rows[inside]]
        if pump is None or lift is None or lift[1] >= self.columns:
            return grid
        up, along, _, cost = lift
        rows += up
        price = 0.0 if pump.given else pump.cost_per_metre * self.row_step
        inside = (rows < self.rows) & ((rows >= 0) | (not pump.given))
        if not pump.given:
            piped += (price * np.arange(self.rows, dtype=np.float32))[:, None]
            for row in range(self.rows - 2, -1, -1):
                np.minimum(piped[row], piped[row + 1], out=piped[row])
        costs = piped[np.maximum(rows[inside], 0), along:] + (cost - price * rows[inside, None]).astype(np.float32)
        grid[inside, : self.columns - along] = np.minimum(grid[inside, : self.columns - along], costs)
        return grid

    def _options(self, node: int, mode: bool) -> list[_NodeOption]:
        choices, ends = self.choices, self.leaving[node]
        breaks = (True,) if choices.must_break(node) else (False, True) if choices.may_break(node) else (False,)
        surface = self._surface(node, mode, self.network.nodes[node].elevation)
        options = []
        for served, height, cost in self._tanks(node) if mode and choices.may_have_tank(node) else [((), None, 0.0)]:
            onward = tuple(end for end in ends if end not in served)
            if any((end, mode) not in self.stages for end in onward):
                continue
            if False in breaks:
                options.append(_NodeOption(cost, onward, served, height, False))
            if True in breaks and (onward or False not in breaks):
                cost += choices.settings.break_tank_cost + sum(self._cost_from(end, mode, surface) for end in onward)
                options.append(_NodeOption(cost, (), served, height, True))
        return [option for option in options if option.cost < NO_WAY]

    def _tanks(self, node: int) -> list[tuple[tuple[int, ...], float | None, float]]:
        """The branches served, the height and the cost of each tank worth trying, or of none."""
        choices, site, demands = self.choices, self.network.nodes[node], self.network.demand_below
        bottom, top, height_cost = choices.tank_heights(node)
        top = min(top, bottom + 40.0)
        ends = sorted((end for end in self.leaving[node] if demands[end] > 0), key=demands.__getitem__)
        # Of many branches, a tank serves the smallest.
        sizes = range(len(ends) + 1)
        subsets = [pick for n in sizes for pick in (itertools.combinations(ends, n) if len(ends) < 5 else [ends[:n]])]
        heights = [bottom + (top - bottom) * step / (_HEIGHTS - 1) for step in range(_HEIGHTS)]
        cells = [self._surface(node, False, site.elevation + height) for height in heights]
        tanks: list[tuple[tuple[int, ...], float | None, float]] = []
        for served in subsets:
            if not served and site.demand == 0:
                tanks += [] if choices.must_have_tank(node) else [((), None, 0.0)]
                continue
            volume = choices.volume(site.demand + sum(demands[end] for end in served))
            base, best = table_cost(choices.tank_rows(node), volume), NO_WAY
            for height, cell in zip(heights, cells):
                cost = base + height_cost * height + sum(self._cost_from(end, False, cell) for end in served)
                if cost < best:
                    tanks.append((tuple(served), height, best := cost))
        return tanks

    def _cross(self, run: Run, mode: bool, cell: Cell) -> tuple[float, Cell, float]:
        """The least cost from a cell at a run's start, the cell then reached at its end, and its pump's head."""
        stage = self.stages[run.end, mode]
        row = cell[0] + self.first_rows[run.start] - self.first_rows[run.end]
        pump, lift = self.choices.pump(run.nodes[0], mode), self._lift(run, mode)
        starts = [] if pump and pump.forced else [(row, cell[1], 0.0, 0.0)]
        if pump and lift:
            for to in range(row + lift[0], row + lift[0] + 1 if pump.given else self.rows):
                head = lift[2] + (to - row - lift[0]) * self.row_step
                starts.append((to, cell[1] + lift[1], head, pump.cost(head)))
        starts = [start for start in starts if 0 <= start[0] < self.rows and start[1] < self.columns]
        if not starts:
            return NO_WAY, cell, 0.0
        rows, columns, lifts, costs = map(np.array, zip(*starts))
        reached = columns[:, None] + np.array(stage.shifts)
        totals = (
            self._at_end(stage)[rows[:, None], np.minimum(reached, self.columns - 1)]
            + stage.costs[rows]
            + costs[:, None]
        )
        totals[(reached >= self.columns) | (self.heads[rows, columns][:, None] < stage.min_heads)] = math.inf
        start, choice = np.unravel_index(totals.argmin(), totals.shape)
        return float(totals[start, choice]), (int(rows[start]), int(reached[start, choice])), float(lifts[start])

    def _best_option(self, node: int, mode: bool, cell: Cell) -> _NodeOption:
        head = float(self.heads[cell]) + self._datum(node, mode) + 1e-3
        options = [
            option for option in self.stages[node, mode].options if self.scheme.min_head(node, option.height) <= head
        ]
        onward = {end: self._cross(self.runs[end], mode, cell)[0] for end in {e for w in options for e in w.onward}}
        return min(options, key=lambda option: option.cost + sum(onward[end] for end in option.onward))

    def _read_outline(self, source: Cell) -> Outline:
        entering = dict.fromkeys(self.leaving[0], (True, source))
        outline = Outline()
        for end, run in self.runs.items():
            mode, cell = entering.pop(end)
            _, cell, lift = self._cross(run, mode, cell)
            outline.modes.update(dict.fromkeys(run.nodes, (mode,)))
            if lift:
                outline.pump_heads[run.nodes[0]] = (lift,)
            option = self._best_option(end, mode, cell)
            ground = self.network.nodes[end].elevation
            for child in self.leaving[end]:
                if option.height is not None and child in option.served:
                    outline.tank_heights[end] = (option.height,)
                    entering[child] = (False, self._surface(end, False, ground + option.height))
                else:
                    entering[child] = (mode, self._surface(end, mode, ground) if option.broken else cell)
            if option.broken:
                outline.breaks[end] = (True,)
        return outline
