"""Where a pipe may not be laid: areas to avoid, and ground that the DEM lacks."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from scipy.ndimage import binary_dilation

from ..ground.terrain import Terrain
from ..lines import spread

CLEARANCE = 10.0
CORNER_SPACING = 150.0
# Voids are outlined on a lattice, in blocks of this many points a side round where they are met.
BLOCK = 64
FINEST_LATTICE = 20.0
FINEST_STEP = 5.0
BATCH = 200_000


class Obstacles:
    """Tests straight lines against the areas to avoid and the DEM's voids, and remembers those that it met."""

    def __init__(self, terrain: Terrain, areas: Any, near: Any) -> None:
        self.terrain = terrain
        self.cell = terrain.cell_size(near)
        parts = shapely.get_parts(shapely.union_all(shapely.make_valid(np.asarray(areas, dtype=object))))
        self.areas = parts[shapely.get_dimensions(parts) == 2]
        self._tree = shapely.STRtree(self.areas)
        self._areas_met: set[int] = set()
        self._voids_met: list[np.ndarray] = []

    @property
    def met(self) -> bool:
        """Whether any line tested so far ran into an area or a void."""
        return bool(self._areas_met) or any(map(len, self._voids_met))

    def clear(self, lines: np.ndarray, remember: bool = True) -> np.ndarray:
        """Which of these straight lines, an (n, 2, 2) array, meet nothing. What they meet is kept for `detours`."""
        clear = self.has_ground(lines, remember)
        if len(self.areas) and len(lines):
            line, area = self._tree.query(shapely.linestrings(lines), "intersects")
            clear[line] = False
            self._areas_met.update(area.tolist() if remember else ())
        return clear

    def has_ground(self, lines: np.ndarray, remember: bool = True) -> np.ndarray:
        """For each of an (n, 2, 2) array of lines, whether the DEM has data all along it."""
        clear = np.ones(len(lines), dtype=bool)
        along = lines[:, 1] - lines[:, 0]
        steps = np.ceil(np.hypot(*along.T) / max(self.cell / 2, FINEST_STEP) + 1e-9).astype(int)
        # Near lines are sampled together, so that the terrain's tiles are read once.
        order = np.lexsort(np.floor(lines[:, 0] / (256 * self.cell)).T)
        for batch in np.array_split(order, 1 + steps.sum() // BATCH):
            line, share = spread(steps[batch] + 1)
            line = batch[line]
            points = lines[line, 0] + (share * (1 + 1 / steps[line]))[:, None] * along[line]
            void = np.isnan(self.terrain.sample(points))
            clear[line[void]] = False
            if remember:
                self._voids_met.append(points[void][self.terrain.covers(points[void])])
        return clear

    def ways_out(self, points: np.ndarray) -> dict[int, np.ndarray]:
        """For each of the points that is inside an area, the nearest spot clear of it."""
        inside, areas = self._tree.query(shapely.points(points), "intersects")
        self._areas_met.update(areas.tolist())
        rims = shapely.boundary(shapely.buffer(self.areas[areas], CLEARANCE / 2))
        exits = shapely.get_coordinates(shapely.shortest_line(rims, shapely.points(points[inside])))[::2]
        return dict(zip(inside.tolist(), exits))

    def detours(self) -> np.ndarray:
        """Points just clear of all that has been met, by which a pipe can go round it."""
        rims = shapely.buffer(self.areas[sorted(self._areas_met)], CLEARANCE, join_style="mitre", mitre_limit=2)
        corners = shapely.segmentize(shapely.simplify(rims, CLEARANCE / 2), CORNER_SPACING)
        return np.unique(np.concatenate([shapely.get_coordinates(corners), *self._void_outlines()]), axis=0)

    def _void_outlines(self) -> list[np.ndarray]:
        spacing = max(self.cell, FINEST_LATTICE)
        met = np.concatenate([np.empty((0, 2)), *self._voids_met])
        blocks = np.floor(met / (spacing * BLOCK)).astype(int).tolist()
        around = {(x + dx, y + dy) for x, y in set(map(tuple, blocks)) for dx in (-1, 0, 1) for dy in (-1, 0, 1)}
        lattice = np.stack(np.meshgrid(*[np.arange(-2, BLOCK + 2)] * 2), axis=-1) + 0.5
        outlines = []
        for block in sorted(around):
            points = (lattice + np.array(block) * BLOCK) * spacing
            void = np.isnan(self.terrain.sample(points)).reshape(lattice.shape[:2])
            outline = binary_dilation(void, np.ones((3, 3), dtype=bool)) & ~void
            outlines.append(points[2:-2, 2:-2][outline[2:-2, 2:-2]])
        return outlines
