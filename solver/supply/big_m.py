"""Big-M bounds: the maximum m³ that each link need ever carry. The lower they are, the tighter the model."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .problem import Problem


def maximum_throughput(problem: Problem) -> np.ndarray:
    """The throughput of each site with all its modules, or its largest size."""
    maximum = problem.sites.capacity.copy()
    for size in problem.sizes:
        if size.role == "module":
            maximum[size.site] += size.capacity
    for (site, role), group in problem.size_groups.items():
        if role == "size":
            maximum[site] = np.minimum(
                maximum[site], np.max([problem.sizes[index].capacity for index in group], axis=0)
            )
    return maximum


@lru_cache(4)
def link_big_m(problem: Problem) -> np.ndarray:
    """Works upstream from what each site can use. Some cheapest solution stays within these."""
    sites, links = problem.sites, problem.links
    through = maximum_throughput(problem)
    intake = np.minimum(sites.max_inflow, np.where(problem.sends[:, None], np.inf, through))
    sent = np.where(problem.sends[:, None], through, np.inf)
    maximum = np.minimum(np.minimum(links.capacity, sent[links.start]), intake[links.end] / (1 - links.loss))
    sewage = sites.sewage * sites.demand
    maximum[problem.is_sewer] = np.minimum(maximum, sewage[links.start])[problem.is_sewer]

    # Water that must go somewhere though nobody asks for it: sewage, minimum inflows, and stock that is turned out.
    unasked = sewage.sum(axis=0) + np.cumsum(sites.min_inflow.sum(axis=0))
    unasked += (sites.stock0 + sites.inflow.sum(axis=1)).sum() if problem.stores.any() else 0.0
    reserve = np.maximum(problem.safety_stock.max(axis=1), problem.final_stock)
    takes_unasked = problem.stores | problem.drains | problem.sites.natural
    for stage in reversed(problem.stages):
        onward = [link for site in stage for link in problem.out_of[site] if links.end[link] not in stage]
        need = maximum[onward].sum(axis=0) + (sites.demand[stage] + sites.evaporate[stage]).sum(axis=0)
        if problem.stores[stage].any():
            later = need[::-1].cumsum()[::-1] - need + reserve[stage].sum()
            need = need + np.minimum(later + unasked, sites.storage[stage].sum(axis=0))
        if (takes_unasked & ~problem.stores | problem.sites.natural)[stage].any() or len(stage) > 1:
            need = need + unasked
        feeds = [link for site in stage for link in problem.into[site]]
        if len(stage) > 1:
            for site in stage:
                need = need / problem.yields[problem.into[site]].min(axis=0)
        maximum[feeds] = np.minimum(maximum[feeds], need / np.maximum(problem.yields[feeds], 1e-9))
    return maximum
