"""Writes the made-up example in examples/hills: a DEM, roads, villages, buildings and a spring.

No real place is meant. Run it with the project's Python: .venv/bin/python tools/make_example.py
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

FOLDER = Path(__file__).resolve().parents[1] / "examples" / "hills"
CRS, WEST, NORTH = "EPSG:32643", 420_000.0, 1_960_000.0
CELL, ROWS, COLUMNS = 40.0, 250, 340

# Kilometres east and south of the map's corner, and people in 2021.
SPRING = (2.3, 2.2)
VILLAGES = {
    "Alder Spring": (2.9, 2.8, 420),
    "Bramblewick": (4.0, 3.7, 1150),
    "Cloverbank": (5.3, 4.7, 860),
    "Dovecote": (6.6, 5.5, 1900),
    "Eel Market": (8.3, 6.3, 5200),
    "Ferry End": (10.2, 7.5, 1650),
    "Gooseholm": (12.2, 8.6, 980),
    "Hazel Nook": (5.0, 2.2, 540),
    "Ivy Top": (7.2, 1.5, 610),
    "Juniper Gap": (8.9, 2.6, 730),
    "Kite Hill": (10.9, 1.9, 480),
    "Larkrise": (12.3, 3.5, 890),
    "Millet Fold": (10.8, 4.6, 1320),
    "Nettlebed": (12.4, 6.0, 760),
    "Otter Ford": (7.6, 3.9, 1040),
    "Plum Hollow": (8.9, 5.4, 680),
    "Quince Row": (2.0, 4.9, 390),
    "Rook Ridge": (1.6, 7.3, 520),
    "Sorrel Down": (3.7, 6.2, 940),
    "Teasel Moor": (3.9, 8.6, 450),
    "Umber Fields": (6.0, 7.6, 1480),
    "Vetch Green": (7.7, 8.9, 1120),
    "Wren's Well": (9.8, 9.0, 640),
    "Yarrow Mead": (7.7, 6.8, 830),
    "Zinnia Farm": (5.6, 6.4, 210),
}
FARMS = ((3.2, 4.9), (6.2, 2.9), (9.6, 3.6), (11.4, 6.9), (5.0, 8.3), (2.6, 6.4))
# Each road runs through the villages with these initials. Zinnia Farm has none.
ROADS = {
    "primary": ["BCDEFG"],
    "secondary": ["EPMLK", "DOJI", "EYUS", "BA"],
    "tertiary": ["BHI", "JK", "MNG", "YVWF", "SQA", "SC", "OP"],
    "track": ["QRT", "TU", "UV", "HO", "LN", "JM", "ST"],
}


def ground() -> np.ndarray:
    """A valley that falls to the south-east between two ranges of hills."""
    east, south = np.meshgrid((np.arange(COLUMNS) + 0.5) * CELL / 1000, (np.arange(ROWS) + 0.5) * CELL / 1000)
    river = 1.2 + 0.6 * east + 0.35 * np.sin(east * 1.1)
    levels = 790 - 15 * east - 5 * south + 62 * (1 - np.exp(-(((south - river) / 2.2) ** 2)))
    for x, y, height, width in ((0.8, 0.9, 150, 1.9), (10.6, 1.0, 150, 1.7), (6.6, 0.3, 50, 1.4), (1.2, 8.4, 35, 1.8)):
        levels += height * np.exp(-((east - x) ** 2 + (south - y) ** 2) / width**2)
    random = np.random.RandomState(7)
    for size, height in ((16, 9.0), (6, 3.0)):
        bumps = gaussian_filter(random.normal(size=levels.shape), size)
        levels += height * bumps / bumps.std()
    return levels.round(1)


def cell(place: tuple[float, ...]) -> int:
    return int(place[1] * 1000 / CELL) * COLUMNS + int(place[0] * 1000 / CELL)


def position(cells: Any) -> np.ndarray:
    rows, columns = np.divmod(cells, COLUMNS)
    return np.stack([WEST + (columns + 0.5) * CELL, NORTH - (rows + 0.5) * CELL], axis=-1)


def going(levels: np.ndarray) -> csr_matrix:
    """How hard it is to build a road from each cell to those near it; roads shun steep ground."""
    cells = np.arange(levels.size).reshape(levels.shape)
    rough = np.exp(8 * gaussian_filter(np.random.RandomState(3).normal(size=levels.shape), 7)).ravel()
    starts, ends, costs = [], [], []
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)):
        start = cells[:-2, 2:-2].ravel()
        end, length = start + down * COLUMNS + right, CELL * np.hypot(down, right)
        grade = (levels.ravel()[end] - levels.ravel()[start]) / length
        starts.append(start)
        ends.append(end)
        costs.append(length * rough[start] * (1 + (grade / 0.04) ** 2))
    return csr_matrix((np.concatenate(costs), (np.concatenate(starts), np.concatenate(ends))), shape=(levels.size,) * 2)


def road(matrix: csr_matrix, start: int, end: int) -> shapely.LineString:
    before = dijkstra(matrix, directed=False, indices=start, return_predecessors=True)[1]
    cells = [end]
    while cells[-1] != start:
        cells.append(before[cells[-1]])
    line = position(np.array(cells))
    for _ in range(3):
        line[1:-1] = (line[:-2] + 2 * line[1:-1] + line[2:]) / 4
    return shapely.linestrings(line).simplify(4)


def buildings(roads: list[shapely.LineString]) -> list[tuple[Any, dict[str, Any]]]:
    """A house for every ten people, most of them near a road; some schools, clinics, sheds and ruins; lone farms."""
    random, streets = np.random.RandomState(5), shapely.multilinestrings(roads)
    shapely.prepare(streets)
    spots: list[np.ndarray] = []
    kinds: list[str] = []
    for place in VILLAGES.values():
        middle, people = position(cell(place)), place[2]
        wanted = ["house"] * (people // 10) + ["shed"] * (people // 300) + ["ruins"] * (people // 900)
        wanted += ["school"] * (people > 1000) + ["clinic"] * (people > 1500)
        has_road, own = streets.distance(shapely.Point(middle)) < CELL, [middle]
        while len(own) <= len(wanted):
            spot = middle + random.normal(size=2).clip(-2, 2) * (50 + 2.2 * people**0.5)
            setback = streets.distance(shapely.Point(spot)) if has_road else 10
            if setback >= 10 and random.rand() < np.exp(-setback / 45) and np.hypot(*(own - spot).T).min() > 14:
                own.append(spot)
        spots, kinds = spots + own[1:], kinds + wanted
    farms = [position(cell(place)) for place in FARMS]
    features = []
    for spot, kind in zip(spots + farms, kinds + ["house"] * len(farms)):
        size = {"shed": 1.5, "school": 5, "clinic": 4.5}.get(kind, random.uniform(3, 4.5))
        turn = np.exp(1j * random.uniform(0, np.pi))
        corners = np.array([1 + 0.7j, -1 + 0.7j, -1 - 0.7j, 1 - 0.7j]) * size * turn
        features.append((shapely.Polygon(spot + np.column_stack([corners.real, corners.imag])), {"building": kind}))
    return features


def write(name: str, features: list[tuple[Any, dict[str, Any]]]) -> None:
    to_degrees = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)
    rows = []
    for shape, fields in features:
        shape = shapely.transform(shape, lambda xy: np.column_stack(to_degrees.transform(*xy.T)).round(6))
        rows.append(json.dumps({"type": "Feature", "properties": fields, "geometry": shape.__geo_interface__}))
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(rows) + "\n]}\n"
    (FOLDER / f"{name}.geojson").write_text(text, encoding="utf-8")


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    levels = ground()
    layout = {"width": COLUMNS, "height": ROWS, "count": 1, "dtype": "float32", "compress": "deflate", "predictor": 3}
    with rasterio.open(
        FOLDER / "dem.tif", "w", crs=CRS, transform=from_origin(WEST, NORTH, CELL, CELL), **layout
    ) as dem:
        dem.write(levels.astype("float32"), 1)
    matrix, cells = going(levels), {name[0]: cell(place) for name, place in VILLAGES.items()}
    legs = [(kind, *leg) for kind, routes in ROADS.items() for route in routes for leg in zip(route, route[1:])]
    roads = [(road(matrix, cells[start], cells[end]), {"class": kind}) for kind, start, end in legs]
    write("roads", [*roads, (road(matrix, cells["A"], cell(SPRING)), {"class": "track"})])
    write("source", [(shapely.Point(position(cell(SPRING))), {"id": "Spring", "name": "High Spring"})])
    random, villages = np.random.RandomState(11), []
    for number, (name, (_, _, people)) in enumerate(VILLAGES.items(), 1):
        earlier = round(people / random.uniform(1.06, 1.2))
        fields = {"id": f"V{number}", "name": name, "population": int(round(people * 1.3, -1))}
        villages.append((shapely.Point(position(cells[name[0]])), {**fields, "pop_2011": earlier, "pop_2021": people}))
    write("villages", villages)
    write("places", [(point, {"name": row["name"], "census": row["pop_2021"]}) for point, row in villages])
    write("buildings", buildings([line for line, _ in roads]))


if __name__ == "__main__":
    main()
