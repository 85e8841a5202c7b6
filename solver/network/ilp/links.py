"""The choices on each link: its network, its pipes and its pump."""

from __future__ import annotations

from pulp import lpSum

from .model import DUST, FeedVariables, Model, constant


def define_networks(model: Model) -> None:
    """f(child) ≤ f(parent), where f is 1 on a primary link. Their difference is 1 where the parent's tank feeds it."""
    for node in model.nodes:
        big_m, above = model.big_m.of[node], model.primary[model.parent(node)]
        may_be_fed = model.big_m.lowest_tank(node) is not None and True in model.big_m.of[model.parent(node)]
        if len(big_m) == 1:
            primary = constant(float(True in big_m))
        else:
            primary = model.binary(f"primary_{node}") if may_be_fed else above
        model.require(f"primary_if_parent_is_{node}", primary <= above if may_be_fed else primary == above)
        model.primary[node] = primary
        model.tank_fed[node] = above - primary if may_be_fed else constant(0)
        for mode, bounds in big_m.items():
            model.feeds[node][mode] = FeedVariables(
                bounds, primary if mode else 1 - primary, f"{node}{'p' if mode else 's'}"
            )


def define_pipes(model: Model) -> None:
    """Σ share of each size = f for primary and 1 − f for secondary. Shares are whole where sizes cannot be mixed."""
    for _, _, feed in model.all_feeds():
        pipes = feed.bounds.pipes
        if len(pipes) == 1:
            feed.shares = {pipes[0]: feed.used}
        else:
            new = model.amount if feed.bounds.offered.mixable else model.binary
            feed.shares = {pipe: new(f"share_{feed.name}_{pipe.size + 1}") for pipe in pipes}
            model.require(f"whole_length_{feed.name}", lpSum(feed.shares.values()) == feed.used)
        for pipe, share in feed.shares.items():
            model.capital += pipe.cost * share


def define_pumps(model: Model) -> None:
    """least × on ≤ pump head ≤ most × on, and on ≤ the link's use; a forced pump is on."""
    for _, _, feed in model.all_feeds():
        bounds, pump = feed.bounds, feed.bounds.pump
        if not pump:
            continue
        useful = max(bounds.high + bounds.max_loss + bounds.drop - bounds.start_low, 0.0)
        if pump.forced:
            feed.pumping = feed.used
        elif useful > 0:
            feed.pumping = model.binary(f"pump_{feed.name}")
            model.require(f"pump_if_used_{feed.name}", feed.pumping <= feed.used)
        else:
            continue
        more = constant(0)
        room = min(bounds.most_pump, useful) - pump.min_head
        if room > DUST:
            more = model.amount(f"pump_more_{feed.name}")
            model.require(f"max_pump_head_{feed.name}", more <= room * feed.pumping)
        feed.pump_head = pump.min_head * feed.pumping + more
        feed.lift = min(pump.min_head, useful) * feed.pumping + more
        model.capital += pump.station_cost * feed.pumping + pump.capital_per_metre * feed.pump_head
        model.energy += pump.energy_per_metre * feed.pump_head
