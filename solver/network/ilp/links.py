"""The choices on each link: its network, its pipes and its pump."""

from __future__ import annotations

from pulp import lpSum

from .model import DUST, Model, Reach, constant


def define_networks(model: Model) -> None:
    """f(child) ≤ f(parent), where f is 1 on a primary link. Their difference is 1 where the parent's tank feeds it."""
    for node in model.nodes:
        ways, above = model.ways.of[node], model.primary[model.parent(node)]
        may_be_fed = model.ways.lowest_tank(node) is not None and True in model.ways.of[model.parent(node)]
        if len(ways) == 1:
            primary = constant(float(True in ways))
        else:
            primary = model.binary(f"primary_{node}") if may_be_fed else above
        model.require(primary <= above if may_be_fed else primary == above)
        model.primary[node] = primary
        model.tank_fed[node] = above - primary if may_be_fed else constant(0)
        for mode, way in ways.items():
            model.reaches[node][mode] = Reach(way, primary if mode else 1 - primary, f"{node}{'p' if mode else 's'}")


def define_pipes(model: Model) -> None:
    """Σ share of each size = f for primary and 1 − f for secondary. Shares are whole where sizes cannot be mixed."""
    for _, _, reach in model.all_reaches():
        pipes = reach.way.pipes
        if len(pipes) == 1:
            reach.shares = {pipes[0]: reach.used}
        else:
            new = model.amount if reach.way.offered.mixable else model.binary
            reach.shares = {pipe: new(f"share_{reach.name}_{pipe.size + 1}") for pipe in pipes}
            model.require(lpSum(reach.shares.values()) == reach.used)
        for pipe, share in reach.shares.items():
            model.capital += pipe.cost * share


def define_pumps(model: Model) -> None:
    """least × on ≤ pump head ≤ most × on, and on ≤ the link's use; a forced pump is on."""
    for _, _, reach in model.all_reaches():
        way, pump = reach.way, reach.way.pump
        if not pump:
            continue
        useful = max(way.high + way.most_loss + way.drop - way.start_low, 0.0)
        if pump.forced:
            reach.pumping = reach.used
        elif useful > 0:
            reach.pumping = model.binary(f"pump_{reach.name}")
            model.require(reach.pumping <= reach.used)
        else:
            continue
        more = constant(0)
        room = min(way.most_pump, useful) - pump.min_head
        if room > DUST:
            more = model.amount(f"pump_more_{reach.name}")
            model.require(more <= room * reach.pumping)
        reach.pump_head = pump.min_head * reach.pumping + more
        reach.lift = min(pump.min_head, useful) * reach.pumping + more
        model.capital += pump.station_cost * reach.pumping + pump.capital_per_metre * reach.pump_head
        model.energy += pump.energy_per_metre * reach.pump_head
