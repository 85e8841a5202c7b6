"""Holds the limits on the whole scheme with the grid DP, by making what is limited dearer in its model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...monitor import Monitor
from ..limits import Prices, Usage, search_prices
from ..rules.valves import valve_cost
from .method import Found, lower_bound, solve_by_grid
from .model import PENALTY, End, Model, Reach, Selection
from .scoring import Scored, scored


@dataclass(frozen=True)
class Trial:
    """The DP's `design` at some `prices`. It may pass a limit. `found` is the same, in the model with those prices."""

    prices: Prices
    design: Scored
    found: Found


def builds_new_tank(model: Model, reach: Reach) -> bool:
    """Whether a storage tank at the reach's end counts towards the maximum number."""
    site = reach.hill.node if reach.hill else model.scheme.network.nodes[reach.node]
    return not site.old_tank_volume


def priced_trials(found: Found, monitor: Monitor, stop: float) -> list[Trial]:
    """The design without limits, and those met in the search for prices, which ends near the clock time `stop`."""
    model = found.model
    trials = [Trial(Prices(), scored(model, found.selection), found)]

    # The rule of the bill takes long and blurs what a price does, so the search goes without it.
    no_bill = replace(model, scheme=replace(model.scheme, settings=replace(model.scheme.settings, min_order=0.0)))

    def design_at(prices: Prices, rules: Model = no_bill) -> Usage | None:
        priced = solve_by_grid(_priced(rules, prices), monitor.quiet())
        if priced is None:
            return None
        trials.append(Trial(prices, scored(model, _unpriced(model, priced.selection)), priced))
        return trials[-1].design.usage

    search_prices(model.scheme.settings, trials[0].design.usage, design_at, monitor, stop)
    kept = (trial for trial in trials if trial.design.holds)
    best = min(kept, key=lambda trial: (trial.design.counts[0], trial.design.objective), default=None)
    if best and best.design.counts[1]:
        design_at(best.prices, model)
    return trials


def lagrangian_bound(trials: list[Trial], monitor: Monitor) -> float:
    """On the objective of designs that keep the limits and break no more rules than the first trial.

    It is infinite if it shows that there is no such design.
    """
    settings, breaches = trials[0].found.model.scheme.settings, trials[0].design.counts[0]
    # A bound takes as long as a design, so only the most promising prices get one.
    trial = max(trials, key=lambda trial: trial.prices.bound(settings, trial.prices.cost(trial.design.usage)))
    bound = lower_bound(trial.found.model, trial.found.resolution, monitor) - breaches * PENALTY * (1 + 1e-14)
    bound = max(trial.prices.bound(settings, bound), 0.0) if math.isfinite(bound) else 0.0
    return bound if bound <= _max_objective(trials[0].found.model) else math.inf


def _max_objective(model: Model) -> float:
    """No design has a higher one, leaving penalties aside."""
    settings = model.scheme.settings
    costs: dict[Reach, float] = {}
    valve, has_capital = float(valve_cost(settings, math.inf)), settings.budget is None

    def dearest(options: Iterable[float]) -> float:
        return max((cost % PENALTY for cost in options if math.isfinite(cost)), default=0.0) * has_capital

    for reach in model.reaches:
        pump = reach.pump and reach.pump.built(reach.pump.max_head)
        own = dearest(reach.pipes.costs) + dearest([valve + settings.change_cost])
        own += dearest([pump.capital]) + pump.energy + pump.wages if pump else 0.0
        ends = (
            dearest(tank.cost for tank in end.tanks)
            + dearest([end.break_cost, end.sump_cost])
            + sum(costs[child] for child in (*end.onward, *end.served))
            for end in reach.ends
        )
        costs[reach] = own + max(ends, default=0.0)
    return sum(costs[reach] for reach in model.first)


def _priced(model: Model, prices: Prices) -> Model:
    """A copy with other costs. Its reaches, ends and tanks keep their places."""
    reaches: list[Reach] = []

    def copies(others: tuple[Reach, ...]) -> tuple[Reach, ...]:
        return tuple(reaches[other.index] for other in others)

    def priced_end(end: End, extra: float) -> End:
        tanks = tuple(tank._replace(cost=tank.cost + extra) for tank in end.tanks)
        return replace(end, onward=copies(end.onward), served=copies(end.served), tanks=tanks)

    settings = prices.applied(model.scheme.settings)
    for reach in model.reaches:
        ends = tuple(priced_end(end, prices.tank * builds_new_tank(model, reach)) for end in reach.ends)
        pump = reach.pump
        pump = pump and replace(pump, settings=settings, energy_per_metre=pump.energy_per_metre / prices.thrift)
        reaches.append(replace(reach, ends=ends, pump=pump))
    # An earlier result would win wherever its bill is better, whatever the prices.
    nodes = tuple(replace(site, earlier=None) for site in model.scheme.network.nodes)
    scheme = replace(model.scheme, network=replace(model.scheme.network, nodes=nodes))
    return replace(model, scheme=scheme, reaches=reaches, first=copies(model.first))


def _unpriced(model: Model, priced: Selection) -> Selection:
    selection = {}
    for copy, built in priced.items():
        reach = model.reaches[copy.index]
        end = reach.ends[copy.ends.index(built.end)]
        tank = end.tanks[built.end.tanks.index(built.tank)] if built.tank else None
        selection[reach] = built._replace(end=end, tank=tank)
    return selection
