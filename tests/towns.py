"""A small made-up town, as files for the commands that start from buildings."""

import cli
import geopandas as gpd
import pyogrio
import rasterio
import shapely
from rasterio.transform import from_origin

X, Y, CRS = 500_000, 1_000_000, 32637


def house(x, y, side=8):
    return shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)


def street(x, count=20):
    return [house(x + 20 * number, 15) for number in range(count)]


class Town:
    """Two streets of 20 houses 2 km apart on one road, and a lone house."""

    def __init__(self, folder):
        self.folder, self.out, self.houses = folder, folder / "out", [*street(0), *street(2000), house(1200, 400)]
        self.roads = self.write("roads", [shapely.LineString([(-100, 0), (2600, 0)])])
        self.buildings = self.write("buildings", self.houses)

    def write(self, layer, shapes, crs=CRS, **fields):
        frame = gpd.GeoDataFrame(fields, geometry=gpd.GeoSeries(shapes).translate(X, Y), crs=CRS)
        frame.to_crs(crs).to_file(self.folder / f"{layer}.gpkg")
        return self.folder / f"{layer}.gpkg"

    def raster(self, cells, corner=(X - 1000, Y + 1000), size=100, crs=CRS):
        layout = {"height": cells.shape[0], "width": cells.shape[1], "count": 1, "dtype": "float32", "nodata": -1}
        place = from_origin(*corner, size, size)
        with rasterio.open(self.folder / "cells.tif", "w", crs=f"EPSG:{crs}", transform=place, **layout) as raster:
            raster.write(cells.astype("float32"), 1)
        return self.folder / "cells.tif"

    def run(self, command, *options, code=0):
        roads = ("--roads", self.roads) if command == "standposts" else ()
        done = cli.run(command, "--buildings", self.buildings, *roads, *options, "--out", self.out)
        assert done.code == code, done.err
        return done.err

    def __getitem__(self, layer):
        return pyogrio.read_dataframe(self.out / "result.gpkg", layer=layer)
