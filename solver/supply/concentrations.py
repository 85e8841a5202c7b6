"""The true salinity or hardness at each site, by mixing the flows of a solution in full."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

from .problem import Problem, Quality


def concentrations(
    problem: Problem,
    quality: Quality,
    unknown: float,
    flow: np.ndarray,
    treated: tuple[np.ndarray, np.ndarray],
    drawn: np.ndarray,
    stock: np.ndarray,
) -> np.ndarray:
    """By site and period; NaN where there is no water. Water of no given concentration is taken to have `unknown`."""
    sites, links, count = problem.sites, problem.links, len(problem.sites)
    own = np.nan_to_num(quality.raw, nan=unknown)
    found = np.full_like(own, np.nan)
    held, held_level = sites.stock0, own[:, 0]
    for t in range(len(problem.periods)):
        kept, usable = 1 - links.loss[:, t], 1 - sites.loss[:, t]
        arriving = flow[:, t] * kept * usable[links.end] * ~problem.drains[links.end]
        clean = np.minimum((treated[0][:, t] * kept + treated[1][:, t]) * usable[links.end], arriving)
        # A wastewater plant gives out water of its own concentration. A trace of its own keeps a dry site's row
        # solvable.
        fresh = drawn[:, t] * usable + sites.inflow[:, t] + problem.drains + 1e-9
        # The concentration given for a dam in a period is that of all its water then.
        held_level = np.where(problem.fed, held_level, own[:, t])
        volume = np.bincount(links.end, arriving, count) + fresh + held
        load = np.bincount(links.end, clean, count) * quality.treated + fresh * own[:, t] + held * held_level
        passed = coo_matrix((arriving - clean, (links.end, links.start)), shape=(count, count))
        level = np.atleast_1d(spsolve((diags(volume) - passed).tocsc(), load))
        found[:, t] = np.where((volume > 1e-6) & ~problem.drains, level, np.nan)
        held, held_level = stock[:, t], level
    return found
