"""Small layers and DEMs for tests, in metres from a corner in UTM zone 43N."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from standpost.formats.table import Table

UTM = CRS(32643)
CORNER = np.array([500_000.0, 2_000_000.0])


def layer(name, shapes, /, crs=UTM, **columns):
    """Each shape is (x, y), a list of them for a line, a shapely geometry or None."""
    made = [
        shapely.Point(s) if isinstance(s, tuple) else shapely.LineString(s) if isinstance(s, list) else s
        for s in shapes
    ]
    frame = gpd.GeoDataFrame(pd.DataFrame(columns, index=range(len(made))), geometry=made, crs=UTM)
    frame = frame.set_geometry(shapely.transform(np.asarray(frame.geometry.array), lambda xy: xy + CORNER), crs=UTM)
    return Table(name, frame.to_crs(crs) if crs else frame.set_crs(None, allow_override=True))


@dataclass
class ArrayRaster:
    cells: np.ndarray
    geotransform: tuple
    crs: str = UTM.to_wkt()
    name: str = "dem"
    vertical_unit: str = ""
    cells_read: int = 0

    @property
    def shape(self):
        return self.cells.shape

    def read(self, row0, row1, col0, col1):
        self.cells_read += (row1 - row0) * (col1 - col0)
        return self.cells[row0:row1, col0:col1]


def dem(ground=lambda x, y: 100 + 0 * x, low=-1000, high=6000, cell=25, **details):
    """`ground` gives the level at the middle of each cell of a square."""
    middles = np.arange(low + cell / 2, high, cell)
    x, y = np.meshgrid(middles, middles[::-1])
    return ArrayRaster(ground(x, y).astype(float), (CORNER[0] + low, cell, 0, CORNER[1] + high, 0, -cell), **details)
