"""Parts a village into supply zones, each fed at one inlet near its highest ground."""

from __future__ import annotations

import numpy as np

from ..network.rules.pumps import pump_choice
from ..network.settings import DesignSettings

# In m. A tower's head does not carry water much farther than half of this.
WIDEST_ZONE = 3000.0


def supply_zones(xy: np.ndarray, ground: np.ndarray, demand: np.ndarray, settings: DesignSettings) -> list[np.ndarray]:
    """The rows of each zone, the highest first. `demand` is the daily mean in l/s, and above 0.

    All of a zone's water is lifted to its top. So its lower part becomes a zone of its own, if the lift that this saves
    is worth more than a pumping station.
    """
    zones, waiting = [], [np.arange(len(xy))]
    while waiting:
        rows = waiting.pop()
        parts = _by_height(rows, ground, demand, settings) or _by_width(rows, xy)
        waiting += parts
        zones += [] if parts else [np.sort(rows)]
    return sorted(zones, key=lambda rows: -ground[rows].max())


def _by_height(rows: np.ndarray, ground: np.ndarray, demand: np.ndarray, settings: DesignSettings) -> list[np.ndarray]:
    rows = rows[ground[rows].argsort(kind="stable")]
    # Of the zone's water, the metres of lift that are saved on average if each row is the top of the lower part.
    saved = demand[rows].cumsum() / demand[rows].sum() * (ground[rows[-1]] - ground[rows])
    pump = pump_choice(settings, demand[rows].sum() * 24 / settings.supply_hours, settings.supply_hours)
    per_metre = pump.energy_per_metre + pump.kw_per_metre * settings.pump_cost * (1 + settings.standby_pumps)
    top = int(saved.argmax())
    pays = saved[top] * per_metre > settings.station_cost + pump.wages
    return [rows[: top + 1], rows[top + 1 :]] if pays and ground[rows[-1]] - ground[rows[top]] > _step(settings) else []


def _step(settings: DesignSettings) -> float:
    """In m: no zone is made for less than the height of a tower, however cheap a station is."""
    return max(settings.max_tank_height, settings.min_pump_head)


def _by_width(rows: np.ndarray, xy: np.ndarray) -> list[np.ndarray]:
    """Across the longer side, at the widest gap that is not near an end."""
    along = xy[rows, np.ptp(xy[rows], axis=0).argmax()]
    if np.ptp(along) <= WIDEST_ZONE:
        return []
    rows, along = rows[along.argsort(kind="stable")], np.sort(along)
    shares = ((along[1:] + along[:-1]) / 2 - along[0]) / np.ptp(along)
    cut = 1 + int((np.diff(along) * (shares * (1 - shares)) ** 2).argmax())
    return [rows[:cut], rows[cut:]]
