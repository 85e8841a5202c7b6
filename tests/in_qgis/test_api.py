"""The Python API as QGIS's console uses it."""

import json
import sys

import pytest
from profiles import example_inputs, first_villages
from qgis.core import QgsRasterLayer, QgsVectorLayer

from standpost import api

QUICK = {"layout": "shortest-paths", "rules": "free"}


def test_paths_and_layers_give_what_the_algorithm_does(run, tmp_path, monkeypatch):
    for crashing in ("pyogrio", "rasterio"):
        monkeypatch.setitem(sys.modules, crashing, None)
    inputs = {**example_inputs(), "VILLAGES": first_villages(tmp_path, 4)}
    paths = {name.lower(): value for name, value in inputs.items()}
    by_path = api.plan(**paths, **QUICK)
    villages = QgsVectorLayer(paths["villages"], "villages", "ogr")
    by_layer = api.plan(**{**paths, "villages": villages, "dem": [QgsRasterLayer(paths["dem"], "dem")]}, **QUICK)
    assert by_layer.summary["total_cost"] == pytest.approx(by_path.summary["total_cost"])

    written = {path.name for path in by_path.save(tmp_path)}
    assert {"result.gpkg", "project.qgs", "report.html"} <= written
    pipes = QgsVectorLayer(f"{tmp_path / 'result.gpkg'}|layername=pipes", "pipes", "ogr")
    assert pipes.featureCount() == len(by_path.layers["pipes"])
    assert api.verify(tmp_path).failure is None
    outputs = run("planscheme", **inputs, SETTINGS=tmp_path / "summary.json")
    assert outputs["TOTAL_COST"] == pytest.approx(json.loads((tmp_path / "summary.json").read_text())["total_cost"])


def test_a_file_or_layer_that_will_not_do_is_an_input_error(qgis_app, tmp_path):
    paths = {name.lower(): value for name, value in example_inputs().items()}
    (tmp_path / "cut.geojson").write_text('{"type": "FeatureCollection", "features": [{')
    for wrong in ({"roads": tmp_path / "cut.geojson"}, {"dem": paths["roads"]}, {"roads": QgsRasterLayer()}):
        with pytest.raises(api.InputError):
            api.plan(**{**paths, **wrong})
