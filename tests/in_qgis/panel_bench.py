"""A planned session on a square of roads that slopes down to the east."""

import json

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from standpost.ui.records import records_of
from standpost.ui.route import Route, spot_at, tank_spot_at
from standpost.ui.session import Session
from standpost.ui.storage import Storage

UTM = QgsCoordinateReferenceSystem("EPSG:32643")
EAST, NORTH = 500_000, 2_000_000
VILLAGES = {"A": (1000, 0), "B": (2000, 0), "C": (2000, 1000)}


def point(x, y, crs=UTM):
    return QgsCoordinateTransform(UTM, crs, QgsProject.instance()).transform(QgsPointXY(EAST + x, NORTH + y))


def memory(name, kind, rows=(), crs=UTM, fields=""):
    layer = QgsVectorLayer(f"{kind}?crs={crs.authid()}{fields}", name, "memory")
    for corners, *values in rows:
        feature, points = QgsFeature(layer.fields()), [point(*corner, crs) for corner in corners]
        feature.setGeometry(QgsGeometry.fromPolylineXY(points) if points[1:] else QgsGeometry.fromPointXY(*points))
        feature.setAttributes(values)
        layer.dataProvider().addFeature(feature)
    return layer


def slope(path, east=0):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 40, 40, 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((EAST + east - 1000, 100, 0, NORTH + 3000, 0, -100))
    dataset.SetProjection(UTM.toWkt())
    levels = np.tile(200 - 0.02 * (east + np.arange(-950, 3000, 100)), (40, 1))
    dataset.GetRasterBand(1).WriteRaster(0, 0, 40, 40, levels.astype("f4").tobytes())
    del dataset
    return QgsRasterLayer(str(path), "srtm")


class Bench:
    """A planned session: source – A – B – C along the roads, under the free rules as they are the quicker."""

    def __init__(self, project, wait, folder, crs):
        self.wait, self.crs, self.refusals = wait, crs, []
        self.session = Session(project)
        self.storage = Storage(self.session)
        self.session.refused.connect(lambda message: self.refusals.append(str(message)))
        villages = [([place], name, 800, 1800, None if name == "C" else 900) for name, place in VILLAGES.items()]
        lines = [[(0, y), (2000, y)] for y in (0, 1000, 2000)] + [[(x, 0), (x, 2000)] for x in (0, 2000)]
        counts = "&field=population:int&field=later:int&field=patchy:int"
        layers = {
            "villages": memory("places", "Point", villages, crs, "&field=id:string" + counts),
            "source": memory("spring", "Point", [([(0, 0)],)]),
            "roads": memory("tracks", "LineString", [(line,) for line in lines]),
            "dem": slope(folder / "dem.tif"),
        }
        for name, layer in layers.items():
            self.session.set_input(name, project.addMapLayer(layer).id())
        self.session.set_settings({"layout": "least-pipe", "cross_country": 1.5, "rules": "free"})
        self.session.plan()
        self.planned = self.total()

    def total(self):
        self.wait(lambda: not (self.session.busy or self.session.ground_worker.busy))
        return self.session.summary and self.session.summary["total_cost"]

    @property
    def layers(self):
        return self.session.route_layers

    @property
    def route(self):
        return Route(*self.layers)

    def state(self):
        return [sorted(map(json.dumps, records_of(layer))) for layer in self.layers]

    def links(self):
        return {"-".join(pipe.ends) for pipe in self.route.pipes.values()}

    def demands(self):
        return {node["id"]: node["demand_lps"] for node in self.route.nodes.values() if node["role"] == "village"}

    def settings(self, **values):
        self.session.set_settings(self.session.given | values)

    def type_in(self, name, /, **values):
        """As the attribute table does."""
        nodes, fid = self.layers[0], self.route.node(name).fid
        nodes.startEditing()
        nodes.beginEditCommand("Attribute changed")
        for field, value in values.items():
            nodes.changeAttributeValue(fid, nodes.fields().indexOf(field), value)
        nodes.endEditCommand()
        self.total()

    def feeder(self, name):
        pipe = self.route.feeders(self.route.source)[name]
        return self.session.ground_reader.ground.length(pipe.points), pipe["factor"]

    def edit(self, action, *clicks, **values):
        reach = point(0, 0, self.crs).distance(point(20, 0, self.crs))
        spots = [spot_at(*self.layers, point(*click, self.crs), reach) for click in clicks]
        self.session.edit(action, lambda editor: getattr(editor, action)(*spots, **values))

    def edit_tank(self, action, click, *others, **values):
        """As the tank tools do, whose first click may be on a tank of the design."""
        spots = [tank_spot_at(self.session.layers.get, point(*click), 20)]
        spots += [spot_at(*self.layers, point(*other), 20) for other in others]
        self.session.edit(action, lambda editor: getattr(editor, action)(*spots, **values))

    def tanks(self):
        """Each tank of the design, by its node, once that is done."""
        assert self.total(), self.session.problem
        return {tank["node"]: tank for tank in self.session.layers.get("tanks").getFeatures()}
