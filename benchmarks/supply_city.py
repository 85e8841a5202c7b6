"""A generated city for the supply benchmark and tests: plants, reservoirs and single zones whose demand grows."""

from __future__ import annotations

import numpy as np
import pandas as pd


def city(
    zones: int = 200, reservoirs: int = 30, periods: int = 12, seed: int = 1, spare: float = 1.6
) -> dict[str, pd.DataFrame]:
    """The tables of sites, links and periods. All reservoirs together hold `spare` times the last period's demand."""
    rng = np.random.default_rng(seed)
    plants = max(3, reservoirs // 6)
    plant_ids, reservoir_ids, zone_ids = (
        np.array([f"{letter}{number + 1}" for number in range(count)])
        for letter, count in (("P", plants), ("R", reservoirs), ("Z", zones))
    )
    plant_xy, reservoir_xy, zone_xy = (rng.uniform(0, 30, (count, 2)) for count in (plants, reservoirs, zones))
    growth = (1 + rng.uniform(0, 0.06, (zones, 1))) ** np.arange(periods)
    demand = (rng.uniform(200, 2000, (zones, 1)) * growth).round()
    peak = demand[:, -1].sum()

    def facilities(ids: np.ndarray, kind: str, cost: float) -> pd.DataFrame:
        capacity = (spare * peak / len(ids) * rng.uniform(0.7, 1.3, len(ids))).round()
        fixed_cost = (cost * capacity * rng.uniform(0.7, 1.3, len(ids))).round()
        status = np.where(np.arange(len(ids)) % 2, "candidate", "existing")
        return pd.DataFrame({"id": ids, "kind": kind, "status": status, "capacity": capacity, "fixed_cost": fixed_cost})

    def links(starts: np.ndarray, ends: np.ndarray, km: np.ndarray, nearest: int, cost: float) -> pd.DataFrame:
        end, start = np.repeat(np.arange(len(ends)), nearest), np.argsort(km, axis=1)[:, :nearest].ravel()
        return pd.DataFrame(
            {"from_site": starts[start], "to_site": ends[end], "unit_cost": (cost * km[end, start]).round(4)}
        )

    to_reservoirs = np.linalg.norm(reservoir_xy[:, None] - plant_xy, axis=2)
    to_zones = np.linalg.norm(zone_xy[:, None] - reservoir_xy, axis=2)
    places = pd.DataFrame({"id": zone_ids, "kind": "zone", "single": 1})
    sites = [facilities(plant_ids, "plant", 0.15), facilities(reservoir_ids, "reservoir", 0.3), places]
    mains = links(plant_ids, reservoir_ids, to_reservoirs, min(plants, 8), 0.01)
    branches = links(reservoir_ids, zone_ids, to_zones, min(reservoirs, 8), 0.05)
    by_period = {"site": np.repeat(zone_ids, periods), "period": np.tile(np.arange(periods) + 1, zones)}
    return {
        "sites": pd.concat(sites, ignore_index=True),
        "links": pd.concat([mains, branches], ignore_index=True),
        "periods": pd.DataFrame({**by_period, "demand": demand.ravel()}),
    }
