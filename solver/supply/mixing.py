"""Where water is held to the quality limits, and what may be assumed of it after.

Mixing and then splitting is not linear. So a blend must meet the limits at the site where its waters first meet,
and from there on it counts as the worst that it could be. Water that has met no other has a known concentration.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .problem import Problem, Quality


@dataclass(frozen=True)
class Mixing:
    """The range of the concentration in each site's water, by period, and the sites whose intake is held to the limits.

    A `checked` site treats water as it arrives. Any other treats it as it leaves, for each link apart.
    """

    low: np.ndarray
    high: np.ndarray
    checked: np.ndarray


def own_concentrations(problem: Problem, quality: Quality) -> tuple[np.ndarray, np.ndarray]:
    """The range in each site's own water. Where none is given, it is taken to be just within the limits."""
    unknown = np.isnan(quality.raw)
    return np.where(unknown, quality.low, quality.raw), np.where(unknown, quality.high, quality.raw)


def mixing(problem: Problem, quality: Quality) -> Mixing:
    """The range of concentration at each site, in mg/l, worked out from upstream to downstream."""
    sites, links = problem.sites, problem.links
    treats = ~np.isnan(quality.cost).all(axis=1)
    raw_main = _raw_mains(problem, treats)
    own_low, own_high = own_concentrations(problem, quality)
    has_own = problem.draws | problem.sites.natural | (sites.stock0 > 0)
    low, high = own_low.copy(), own_high.copy()
    checked = np.zeros(len(sites), dtype=bool)
    for stage in problem.stages:
        if problem.drains[stage].all() or not problem.fed[stage].any():
            continue
        feeds = {int(links.start[link]) for site in stage for link in problem.into[site]} - set(stage)
        ring = len(stage) > 1
        own = [site for site in stage if has_own[site] or problem.drains[site]]
        levels = [*(low[site] for site in feeds), *(high[site] for site in feeds), *own_low[own], *own_high[own]]
        if any(treats[site] and not checked[site] for site in feeds):
            levels.append(np.full(len(problem.periods), quality.treated))
        if not levels:
            continue
        minimum, maximum = np.min(levels, axis=0), np.max(levels, axis=0)
        if problem.stores[stage].any():
            minimum, maximum = np.minimum.accumulate(minimum), np.maximum.accumulate(maximum)
        hopeless = not treats[stage].any() and ((minimum > quality.high) | (maximum < quality.low)).any()
        blends = (maximum > minimum).any() and not raw_main[stage].all() and not hopeless
        if blends or (ring and treats[stage].any()) or (sites.kind[stage] == "zone").any():
            checked[stage] = ~problem.drains[stage]
            if treats[stage].any():
                minimum, maximum = np.minimum(minimum, quality.treated), np.maximum(maximum, quality.treated)
            minimum, maximum = np.clip(minimum, quality.low, quality.high), np.clip(maximum, quality.low, quality.high)
            for site in own:
                minimum = np.minimum(minimum, own_low[site].min())
                maximum = np.maximum(maximum, own_high[site].max())
        low[stage], high[stage] = minimum, maximum
    return Mixing(low, high, checked)


def _raw_mains(problem: Problem, treats: np.ndarray) -> np.ndarray:
    """Sites that only gather water on its way to treatment, which need not meet the limits yet."""
    raw = np.zeros(len(treats), dtype=bool)
    for stage in reversed(problem.stages):
        for site in stage:
            ends = problem.links.end[problem.out_of[site]]
            raw[site] = not treats[site] and (treats | raw | problem.drains)[ends].all()
            raw[site] &= problem.sites.kind[site] != "zone"
    return raw
