"""The supply MILP: one function for each family of constraints.

It joins the models of Abdullahi et al. (Kaduna), Chagwiza et al. (Bulawayo) and Ghayour et al. (Urmia).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..monitor import Monitor
from .mixing import Mixing, mixing
from .model import Limit, Model, Term, is_zero, scaled, total
from .problem import Problem, Quality
from .solution import Choices

# When asking why there is no solution, a missed minimum weighs this many times a m³ of shortage. Any large number
# serves: it only makes the message blame a minimum last.
MISSED_MINIMUM_WEIGHT = 1000.0


def build(
    problem: Problem, choices: Choices, monitor: Monitor, elastic: bool = False, beside: Model | None = None
) -> Model:
    """The MILP with these choices made. An `elastic` one minimises the shortfall in m³ instead of the cost.

    With `beside`, the rows are added to that model's MILP as one more scenario.
    """
    model = Model(problem, choices, elastic, beside)
    for family in (
        balance_water,
        return_sewage,
        limit_throughput,
        limit_inflow,
        limit_links,
        tie_links_to_open_sites,
        keep_one_supplier,
        lay_pipelines,
        open_and_close_once,
        keep_minimum_open,
        cover_demand,
        hold_stock,
        keep_closed_dams_full,
        meet_quality,
        choose_sizes,
        add_modules,
        pay_for_sizes,
        minimise_shortfall if elastic else minimise_cost,
    ):
        monitor.check()
        family(model)
    return model


def balance_water(model: Model) -> None:
    """(received + drawn)(1 − loss) + inflow + stock before = sent + demand − short + evaporation + spill + stock."""
    problem, sites = model.problem, model.problem.sites
    for site in np.flatnonzero(~problem.discharges).tolist():
        for t in model.periods:
            if problem.into[site] and model.all_or_nothing[problem.into[site][0], t]:
                continue  # keep_one_supplier says the same, in smaller numbers.
            before = model.stock[site][t - 1] if t else float(sites.stock0[site])
            taken = scaled(model.received[site][t] + model.drawn[site][t], 1 - sites.loss[site, t])
            evaporated = scaled(model.open[site][t] if problem.fed[site] else 1.0, problem.evaporation[site, t])
            if model.elastic and not is_zero(evaporated):
                spared = model.variable(model.at_site("missed_evaporate", site, t), problem.evaporation[site, t])
                model.missed[Limit("evaporate", site, t)] = spared
                evaporated = evaporated - spared
            used = float(sites.demand[site, t]) - model.short[site][t]
            leaving = [model.sent[site][t], used, evaporated, model.spill[site][t], model.stock[site][t]]
            arriving = [taken, float(sites.inflow[site, t]), before]
            model.equal(model.at_site("balance", site, t), total(arriving), total(leaving))


def return_sewage(model: Model) -> None:
    """The flow in a zone's sewers = its share of sewage × (demand − short)."""
    sites = model.problem.sites
    for site, sewers in enumerate(model.problem.sewers):
        for t in model.periods if sewers else ():
            used = float(sites.demand[site, t]) - model.short[site][t]
            sewage = total(model.flow[link][t] for link in sewers)
            model.equal(model.at_site("sewage", site, t), sewage, scaled(used, sites.sewage[site, t]))


def limit_throughput(model: Model) -> None:
    """throughput ≤ capacity × open + the capacity of the modules built."""
    problem = model.problem
    for site, t in np.argwhere(np.isfinite(problem.sites.capacity)).tolist():
        modules = problem.size_groups.get((site, "module"), [])
        added = [scaled(model.built[index][t], problem.sizes[index].capacity[t]) for index in modules]
        capacity, is_open = problem.sites.capacity[site, t], model.open[site][t]
        if not isinstance(is_open, float):
            capacity = min(capacity, _max_throughput(model, site, t))
        offered = total([scaled(is_open, capacity), *added])
        model.at_most(
            model.at_site("capacity", site, t), model.throughput[site][t], offered, Limit("capacity", site, t)
        )


def limit_inflow(model: Model) -> None:
    """minimum inflow × open ≤ received ≤ maximum inflow."""
    sites = model.problem.sites
    for site, t in np.argwhere(sites.min_inflow > 0).tolist():
        minimum = scaled(model.open[site][t], sites.min_inflow[site, t])
        model.at_least(model.received[site][t] + model.drawn[site][t], minimum, Limit("min_inflow", site, t))
    for site, t in np.argwhere(np.isfinite(sites.max_inflow)).tolist():
        taken = model.received[site][t] + model.drawn[site][t]
        name = model.at_site("max_inflow", site, t)
        model.at_most(name, taken, float(sites.max_inflow[site, t]), Limit("max_inflow", site, t))


def limit_links(model: Model) -> None:
    """flow ≤ capacity, and flow ≤ M × used."""
    problem = model.problem
    for link, t in np.argwhere(np.isfinite(problem.links.capacity)).tolist():
        name = model.on_link("link_capacity", link, t)
        model.at_most(name, model.flow[link][t], float(problem.links.capacity[link, t]), Limit("link", link, t))
    for link, t in np.argwhere(problem.switched[:, None] & ~model.all_or_nothing).tolist():
        model.only_if(
            model.on_link("flow_if_used", link, t), model.flow[link][t], model.big_m[link, t], model.used[link][t]
        )


def tie_links_to_open_sites(model: Model) -> None:
    """used ≤ open, or flow ≤ M × open, at both ends of each link. Far tighter than the capacities alone."""
    problem = model.problem
    for name, end in (("start_is_open", problem.links.start), ("end_is_open", problem.links.end)):
        for link in np.flatnonzero(problem.sites.status[end] != "fixed").tolist():
            for t, is_open in enumerate(model.open[end[link]]):
                if isinstance(is_open, float):
                    continue
                if problem.switched[link]:
                    model.only_if(model.on_link(name, link, t), model.used[link][t], 1, is_open)
                else:
                    model.only_if(model.on_link(name, link, t), model.flow[link][t], model.big_m[link, t], is_open)


def keep_one_supplier(model: Model) -> None:
    """Σ used = 1 over the links into a single zone whose demand must be met, and ≤ 1 into other single sites."""
    problem = model.problem
    for site in np.flatnonzero(problem.sites.single & problem.fed).tolist():
        feeds = problem.into[site]
        for t in model.periods:
            used = total(model.used[link][t] for link in feeds)
            if model.all_or_nothing[feeds[0], t] and problem.sites.demand[site, t] > 0:
                model.equal(model.at_site("one_supplier", site, t), used, 1.0)
            else:
                model.at_most(model.at_site("one_supplier", site, t), used, 1.0)


def lay_pipelines(model: Model) -> None:
    """flow ≤ M × laid, and a pipeline once laid stays laid."""
    for link in np.flatnonzero(model.problem.new_pipelines).tolist():
        _never_falls(model, partial(model.on_link, "stays_laid", link), model.laid[link])
        for t in model.periods:
            name = model.on_link("flow_if_laid", link, t)
            model.only_if(name, model.flow[link][t], model.big_m[link, t], model.laid[link][t])


def open_and_close_once(model: Model) -> None:
    """open[t] ≤ open[t + 1] for a candidate, and ≥ for an existing site."""
    for site, (status, is_open) in enumerate(zip(model.problem.sites.status, model.open)):
        if status == "candidate":
            _never_falls(model, partial(model.at_site, "stays_open", site), is_open)
        elif status == "existing":
            for t in reversed(model.periods[1:]):
                model.at_most(model.at_site("stays_closed", site, t), is_open[t], is_open[t - 1])


def keep_minimum_open(model: Model) -> None:
    """Σ open ≥ the minimum number of plants, or of reservoirs, in the first and in the last period."""
    for kind, t, minimum in model.problem.minimum_open:
        of_kind = np.flatnonzero(model.problem.sites.kind == kind)
        count = total(model.open[site][t] for site in of_kind)
        model.at_most(model.in_period(f"min_{kind}s", t), float(minimum), count)


def cover_demand(model: Model) -> None:
    """Σ capacity × open ≥ demand, over the zones' suppliers. It is implied, but solvers make good cuts from it."""
    problem, sites = model.problem, model.problem.sites
    is_zone = sites.kind == "zone"
    suppliers = np.unique(problem.links.start[is_zone[problem.links.end]]).tolist()
    self_reliant = (is_zone & (problem.stores | sites.natural)).any()
    if problem.sizes or self_reliant or not problem.sends[suppliers].all():
        return
    for t in model.periods:
        maximum = [min(sites.capacity[site, t], _max_throughput(model, site, t)) for site in suppliers]
        offered = total(scaled(model.open[site][t], capacity) for site, capacity in zip(suppliers, maximum))
        if not isinstance(offered, float):
            offered += total(short[t] for short in model.short)
            model.at_most(model.in_period("cover_demand", t), float(sites.demand[:, t].sum()), offered)


def hold_stock(model: Model) -> None:
    """safety stock × open ≤ stock ≤ storage, and with `keep_stock` the last stock ≥ the first."""
    problem = model.problem
    for site, t in np.argwhere(np.isfinite(problem.sites.storage) & problem.stores[:, None]).tolist():
        name = model.at_site("storage", site, t)
        model.at_most(name, model.stock[site][t], float(problem.sites.storage[site, t]), Limit("storage", site, t))
    for site, t in np.argwhere(problem.safety_stock > 0).tolist():
        minimum = scaled(model.open[site][t], problem.safety_stock[site, t])
        field = "min_stock" if problem.safety_stock[site, t] == problem.sites.min_stock[site, t] else "safety"
        model.at_least(model.stock[site][t], minimum, Limit(field, site, t))
    for site in np.flatnonzero(problem.final_stock).tolist():
        limit = Limit("keep_stock", site, model.periods[-1])
        model.at_least(model.stock[site][-1], float(problem.final_stock[site]), limit)


def keep_closed_dams_full(model: Model) -> None:
    """stock ≥ the lesser of its minimum and of what is left if nothing is drawn, at a dam that may close.

    It is implied where holding water is free. Without it, the LP opens a dam by half to halve its minimum stock.
    """
    problem, sites = model.problem, model.problem.sites
    dams = (sites.kind == "source") & sites.natural & ~problem.fed & ~(sites.hold_cost > 0).any(axis=1)
    for site in np.flatnonzero(dams & problem.safety_stock.any(axis=1) & (not model.elastic)).tolist():
        lowest = float(sites.stock0[site])
        for t in model.periods:
            undrawn = lowest + sites.inflow[site, t] - problem.evaporation[site, t]
            lowest = float(max(min(undrawn, problem.safety_stock[site, t], sites.storage[site, t]), 0.0))
            if lowest and not isinstance(model.open[site][t], float):
                model.at_most(model.at_site("stock_if_closed", site, t), lowest, model.stock[site][t])


def meet_quality(model: Model) -> None:
    """Σ (raw − limit) × untreated m³ + (treated − limit) × treated m³ ≤ 0 where waters meet; ≥ 0 for a minimum.

    For one water alone, that makes the share to treat (raw − limit) / (raw − treated).
    """
    problem = model.problem
    for quality in problem.qualities:
        mixed = mixing(problem, quality)
        model.treated[quality.process] = ({}, {})
        for site in np.flatnonzero(mixed.checked).tolist():
            for t in model.periods:
                feeds = [link for link in problem.into[site] if not is_zero(model.flow[link][t])]
                parts = [(problem.links.start[link], *_treat(model, quality, mixed, link, t)) for link in feeds]
                treated = total(part for _, _, part in parts)
                sides = ("max", mixed.high, quality.high, 1), ("min", mixed.low, quality.low, -1)
                for side, levels, limit, sign in sides:
                    excess = [(raw, sign * (levels[start, t] - limit)) for start, raw, _ in parts]
                    excess.append((treated, sign * (quality.treated - limit)))
                    if any(over > 0 and not is_zero(volume) for volume, over in excess):
                        name = model.at_site(f"{side}_{quality.name}", site, t)
                        model.at_most(name, total(scaled(volume, over / quality.high) for volume, over in excess), 0.0)


def _treat(model: Model, quality: Quality, mixed: Mixing, link: int, t: int) -> tuple[Term, Term]:
    """The untreated and the treated m³ that a link brings."""
    links = model.problem.links
    start, end, kept = links.start[link], links.end[link], 1 - links.loss[link, t]
    at_start, at_end = model.treated[quality.process]
    parts = []
    for place, volumes, site, share in (("start", at_start, start, kept), ("end", at_end, end, 1.0)):
        if not math.isnan(quality.cost[site, t]) and (site == end or not mixed.checked[site]):
            volumes[link, t] = model.variable(model.on_link(f"{quality.process}_at_{place}", link, t))
            model.costs.append(scaled(volumes[link, t], quality.cost[site, t]))
            parts.append(scaled(volumes[link, t], share))
    arriving, treated = scaled(model.flow[link][t], kept), total(parts)
    if parts:
        model.at_most(model.on_link(quality.process, link, t), treated, arriving)
    return arriving - treated, treated


def choose_sizes(model: Model) -> None:
    """One size at most, the same throughout: volume = Σ volume at each size, each ≤ its capacity × built.

    A site has its size whenever it is open. A treatment works, once built, stays.
    """
    problem = model.problem
    for (site, role), group in problem.size_groups.items():
        if role == "module":
            continue
        model.at_most(model.at_site(f"one_{role}", site), total(model.bought[index][-1] for index in group), 1.0)
        for index in group:
            _never_falls(model, partial(model.of_size, "stays_built", index), model.bought[index])
            for t in model.periods if role == "size" else ():
                name = model.of_size("built_if_chosen", index, t)
                model.at_most(name, model.built[index][t], model.bought[index][t])
        for t in model.periods:
            if role == "size":
                count = total(model.built[index][t] for index in group)
                model.equal(model.at_site("size_if_open", site, t), count, model.open[site][t])
            volume = total(_volume_at_size(model, index, t) for index in group)
            model.equal(model.at_site(f"{role}_volume", site, t), volume, _volume(model, site, role, t))


def _volume_at_size(model: Model, index: int, t: int) -> Term:
    size, built = model.problem.sizes[index], model.built[index][t]
    if is_zero(built):
        return 0.0
    volume = model.variable(model.of_size("volume", index, t))
    model.costs.append(scaled(volume, size.unit_cost * model.problem.discount.running[t]))
    touching = model.problem.into[size.site] + model.problem.out_of[size.site]
    big_m = min(size.capacity[t], model.big_m[touching, t].sum())
    model.only_if(model.of_size("volume_if_built", index, t), volume, big_m, built)
    if isinstance(built, float) and math.isfinite(size.capacity[t]):
        field = "capacity" if size.role == "size" else size.role
        model.at_most(model.of_size("capacity", index, t), volume, float(size.capacity[t]), Limit(field, size.site, t))
    return volume


def _volume(model: Model, site: int, role: str, t: int) -> Term:
    if role == "size":
        return model.throughput[site][t]
    at_start, at_end = model.treated.get(role, ({}, {}))
    leaving = [at_start.get((link, t), 0.0) for link in model.problem.out_of[site]]
    return total(leaving + [at_end.get((link, t), 0.0) for link in model.problem.into[site]])


def add_modules(model: Model) -> None:
    """A module once built stays."""
    for index, (size, built) in enumerate(zip(model.problem.sizes, model.built)):
        if size.role == "module":
            _never_falls(model, partial(model.of_size, "stays_built", index), built)


def pay_for_sizes(model: Model) -> None:
    """The cost of building × Σ (discount[t] − discount[t + 1]) × bought[t], and the fixed cost × built."""
    steps = -np.diff(model.problem.discount.once, append=0.0)
    for size, built, bought in zip(model.problem.sizes, model.built, model.bought):
        model.costs += [*map(scaled, bought, size.build_cost * steps), *map(scaled, built, size.fixed_cost)]


def minimise_cost(model: Model) -> None:
    """Minimise the fixed, capital, transport, treatment, leakage, storage and shortage costs."""
    problem, sites = model.problem, model.problem.sites
    model.pay(sites.fixed_cost + sites.capital_cost, model.open)
    model.pay(problem.link_price, model.flow)
    model.pay(problem.links.fixed_cost, model.used)
    model.pay(problem.links.pipe_cost, model.laid)
    model.pay(sites.leak_cost * sites.loss, model.drawn)
    model.pay(sites.hold_cost, model.stock)
    model.pay(sites.short_cost, model.short)
    model.minimise(model.costs)


def minimise_shortfall(model: Model) -> None:
    """The minimum shortage where none is allowed.

    Later shortage weighs a little less, as stock is used until it ends.
    """
    model.costs = [scaled(missed, missed_weight(model.problem, limit)) for limit, missed in model.missed.items()]
    model.pay(np.isnan(model.problem.sites.short_cost) * np.linspace(1.001, 1, len(model.periods)), model.short)
    model.minimise(model.costs)


def missed_weight(problem: Problem, limit: Limit) -> float:
    """Evaporation is blamed last of all, though sparing it once would mend a minimum stock in every later period."""
    return MISSED_MINIMUM_WEIGHT * (len(problem.periods) + 2 if limit.field == "evaporate" else 1)


def _max_throughput(model: Model, site: int, t: int) -> float:
    problem = model.problem
    return float(model.big_m[problem.out_of[site] if problem.sends[site] else problem.into[site], t].sum())


def _never_falls(model: Model, name: Callable[[int], str], switches: list[Term]) -> None:
    for t in model.periods[1:]:
        if switches[t - 1] is not switches[t]:
            model.at_most(name(t), switches[t - 1], switches[t])
