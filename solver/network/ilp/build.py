"""The model, as a list of its families of constraints. The method is set out in docs/developers/solvers.md."""

from __future__ import annotations

from pulp import lpSum

from ...monitor import Monitor
from .big_m import BigM
from .heads import define_head_losses, define_pressures
from .links import define_networks, define_pipes, define_pumps
from .model import Model, constant
from .ratings import define_ratings
from .tanks import define_break_tanks, define_tank_heights, define_tanks


def build_model(big_m: BigM, monitor: Monitor) -> Model:
    """The objective is the whole cost or, under a budget, the cost of energy."""
    model = Model(big_m)
    if not big_m.possible:
        model.require("infeasible", constant(0) >= 1)
        return model
    for define in (
        define_networks,
        define_pipes,
        define_pumps,
        define_tanks,
        define_tank_heights,
        define_break_tanks,
        define_pressures,
        define_head_losses,
        *([define_ratings] if model.scheme.rated else []),
        define_limits,
    ):
        monitor.check()
        define(model)
    model.problem.setObjective(model.capital + model.energy if model.settings.budget is None else model.energy.copy())
    return model


def define_limits(model: Model) -> None:
    """Σ new storage tanks ≤ the most tanks, Σ pumps ≤ the most stations, and capital ≤ the budget."""
    settings, nodes = model.settings, model.network.nodes
    if settings.max_tanks is not None:
        new_tanks = lpSum(tank for node, tank in model.tank.items() if not nodes[node].old_tank_volume)
        model.require("max_tanks", new_tanks <= settings.max_tanks)
    if settings.max_stations is not None:
        model.require(
            "max_pumping_stations", lpSum(feed.pumping for _, _, feed in model.all_feeds()) <= settings.max_stations
        )
    if settings.budget is not None:
        # In thousandths of the budget, so that the solvers' tolerance is a negligible sum.
        model.require("budget", model.capital * (1000 / settings.budget) <= 1000)
