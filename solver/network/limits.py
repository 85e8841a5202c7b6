"""Limits on the whole scheme: a maximum number of tanks or stations, and a capital budget.

Only the ILP can hold them exactly. Dynamic programming gives it a start and a Lagrangian bound, by making what is
limited dearer until the design keeps within the limit.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..messages import InputError
from ..monitor import Monitor
from .design import Design, Solution
from .evaluation import Evaluation, evaluate
from .scheme import Scheme
from .settings import DesignSettings
from .tree.method import NoDesignFoundError, solve_tree
from .tree.tank import TooManyBranchesError

_TRIALS = 12
_WIDEST_STEP = 8.0
# A price stays within this factor of its first guess. Beyond it all other costs are lost in rounding.
_WIDEST_RANGE = _WIDEST_STEP**4
# Prices that differ by less than this factor are the same.
_CLOSE = 1.01


class Usage(NamedTuple):
    """What a design takes of all that can be limited, and its running cost. `tanks` are the new storage tanks."""

    tanks: int
    stations: int
    capital: float
    running: float

    def objective(self, settings: DesignSettings) -> float:
        """The total cost or, under a budget, the running cost."""
        return self.running + self.capital * (settings.budget is None)

    def excesses(self, settings: DesignSettings) -> tuple[bool, ...]:
        """Whether there are too many tanks, too many stations, and too much capital."""
        return tuple(limit is not None and used > limit * (1 + 1e-9) for used, limit in zip(self, _limits(settings)))


class Prices(NamedTuple):
    """What is added to the cost of each new tank and each station. Capital counts `thrift` times the running cost."""

    tank: float = 0.0
    station: float = 0.0
    thrift: float = 1.0

    def applied(self, settings: DesignSettings) -> DesignSettings:
        """The settings with the prices of pumping changed. Those of tanks are in a table."""
        running = {name: getattr(settings, name) / self.thrift for name in ("tariff", "diesel_cost", "wages")}
        return replace(settings, station_cost=settings.station_cost + self.station, **running)

    def cost(self, usage: Usage) -> float:
        """Of a design, at these prices."""
        return usage.capital + usage.running / self.thrift + self.tank * usage.tanks + self.station * usage.stations

    def bound(self, settings: DesignSettings, priced: float) -> float:
        """On the objective within the limits, given a bound on the cost of any design at these prices."""
        rest = priced - self.tank * (settings.max_tanks or 0) - self.station * (settings.max_stations or 0)
        return rest if settings.budget is None else (rest - settings.budget) * self.thrift


def _limits(settings: DesignSettings) -> tuple[float | None, ...]:
    return settings.max_tanks, settings.max_stations, settings.budget


def named_limits(settings: DesignSettings) -> str:
    """Those that are set, for a message."""
    limits = zip(("max_tanks", "max_stations", "budget"), _limits(settings))
    return ", ".join(f"{name} = {limit:.10g}" for name, limit in limits if limit is not None)


def check_method(settings: DesignSettings) -> None:
    """Raises `InputError` if the method that is asked for cannot hold the limits."""
    if settings.method == "tree" and settings.ties_branches:
        raise InputError(
            "The tree method cannot hold a maximum number of tanks or stations, or a budget. Use auto or ilp."
        )


def usage_of(scheme: Scheme, design: Design, found: Evaluation) -> Usage:
    """Of a design, given its evaluation."""
    tanks = sum(not scheme.network.nodes[node].old_tank_volume for node in design.tank_heights)
    return Usage(tanks, len(found.pumps), found.total_cost - found.running_cost, found.running_cost)


def objective(scheme: Scheme, found: Evaluation) -> float:
    """The total cost or, under a budget, the running cost."""
    return found.total_cost if scheme.settings.budget is None else found.running_cost


def within_limits(scheme: Scheme, design: Design, found: Evaluation) -> bool:
    """Whether the design keeps all three."""
    return not any(usage_of(scheme, design, found).excesses(scheme.settings))


class _Search:
    """A search by ratios for the minimum factor that keeps a limit."""

    def __init__(self, start: float) -> None:
        self.start, self.factor, self.low, self.high = start, start, 0.0, math.inf

    def step(self, broken: bool) -> None:
        # Where the two ends have met, another limit's price has moved since the older one was tried.
        if broken:
            self.low, self.high = self.factor, self.high if self.high > self.factor * _CLOSE else math.inf
        else:
            self.low, self.high = self.low if self.low * _CLOSE < self.factor else 0.0, self.factor
        if self.low and math.isfinite(self.high):
            self.factor = math.sqrt(self.low * self.high)
        else:
            self.factor *= _WIDEST_STEP if broken else 1 / _WIDEST_STEP
            self.factor = min(max(self.factor, self.start / _WIDEST_RANGE), self.start * _WIDEST_RANGE)


def search_prices(
    settings: DesignSettings, free: Usage, design_at: Callable[[Prices], Usage | None], monitor: Monitor, stop: float
) -> None:
    """Calls `design_at` with prices that close in on the limits, given the usage of the best design without them.

    It starts no trial that would end after the clock time `stop`, but for one at the highest prices if no design
    keeps the limits yet.
    """
    limits, guess = _limits(settings), max(free.capital + free.running, 1.0) / 100
    searches = [_Search(guess), _Search(guess), _Search(1.0)]
    if settings.budget is not None and limits[:2] == (None, None):
        # The design without limits was the trial at a thrift of 1.
        searches[2].step(free.excesses(settings)[2])
    tried, kept = set(), not any(free.excesses(settings))
    for trial in range(_TRIALS):
        monitor.progress(trial / _TRIALS)
        began = time.monotonic()
        prices = Prices(*(unset if limit is None else s.factor for s, limit, unset in zip(searches, limits, Prices())))
        usage = None if prices in tried else design_at(prices)
        if usage is None:
            return
        tried.add(prices)
        excesses = usage.excesses(settings)
        kept |= not any(excesses)
        # A design that is cheapest at its prices and just meets the limits is the cheapest within them.
        exact = all(limit in (None, used) for used, limit in zip(usage, limits))
        late = 2 * time.monotonic() - began > stop
        if exact or (late and kept) or not (any(excesses) or usage.objective(settings)):
            return
        for search, broken in zip(searches, excesses):
            if not late:
                search.step(broken)
            elif broken:
                search.factor = search.start * _WIDEST_RANGE


def priced_start(scheme: Scheme, free: Solution, monitor: Monitor, deadline: float) -> Solution | None:
    """Under the free rules: the best design found within the limits, given the best without them, with a bound."""
    settings = scheme.settings
    designs = [(usage_of(scheme, free.design, evaluate(scheme, free.design)), free.design)]
    bounds = [free.bound]

    def design_at(prices: Prices) -> Usage | None:
        solution = _repriced(scheme, prices, monitor.quiet())
        if solution is None:
            return None
        designs.append((usage_of(scheme, solution.design, evaluate(scheme, solution.design)), solution.design))
        bounds.append(prices.bound(settings, solution.bound))
        return designs[-1][0]

    if settings.ties_branches:
        # The ILP gets at least half of the time.
        search_prices(settings, designs[0][0], design_at, monitor, (time.monotonic() + deadline) / 2)
    kept = [(usage, design) for usage, design in designs if not any(usage.excesses(settings))]
    best = min(kept, key=lambda pair: pair[0].objective(settings), default=None)
    return Solution(best[1], max(bounds) if settings.budget is None else 0.0, False, free.method) if best else None


def _repriced(scheme: Scheme, prices: Prices, monitor: Monitor) -> Solution | None:
    rows = tuple(replace(row, base_cost=row.base_cost + prices.tank) for row in scheme.tank_costs)
    try:
        solution = solve_tree(replace(scheme, settings=prices.applied(scheme.settings), tank_costs=rows), monitor)
    except (NoDesignFoundError, TooManyBranchesError):
        return None
    # An enlarged tank pays the surcharge without being counted, so the bound would not hold.
    enlarges = prices.tank and any(node.old_tank_volume for node in scheme.network.nodes)
    return replace(solution, bound=0.0) if solution and enlarges else solution
