"""Supply planning in QGIS: the three algorithms run, and the temporal controller shows each period's own plan."""

from pathlib import Path

import pytest
from qgis.core import (
    QgsDateTimeRange,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDateTime, QSize

from standpost.reports.supply.styles import STATE_COLOURS

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
OUTPUTS = ("SITES", "LINKS", "SHORTAGE", "ZONES")


def memory(kind, fields, rows):
    spelt = "".join(f"&field={name}:string" for name in fields.split())
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:32632{spelt}", kind, "memory")
    for shape, *values in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature.setAttributes(values)
        layer.dataProvider().addFeature(feature)
    return layer


@pytest.fixture(params=["TEMPORARY_OUTPUT", "file"])
def town(run, project, tmp_path, request):
    """Demand outgrows the old reservoir in 2031, and the new one in 2032."""
    sites = [
        ("Point(500000 1000)", "P", "plant", "", "", ""),
        ("Point(501000 0)", "Old", "reservoir", "existing", "10", "1"),
        ("Point(501000 2000)", "New", "reservoir", "candidate", "30", "5"),
    ]
    zone = ("Polygon((502000 0, 504000 0, 504000 2000, 502000 2000, 502000 0))", "Z")
    periods = [("", "Z", year, demand) for year, demand in (("2030", "5"), ("2031", "20"), ("2032", "40"))]
    outputs = {
        f"OUTPUT_{name}": tmp_path / f"{name}.gpkg" if request.param == "file" else request.param for name in OUTPUTS
    }
    run(
        "assignzones",
        load=True,
        SITES=memory("Point", "id kind status capacity fixed_cost", sites),
        ZONES=memory("Polygon", "id", [zone]),
        PERIODS=memory("None", "site period demand", periods),
        SHORTAGE_COST=9,
        **outputs,
    )
    return {name: project.mapLayersByName(name.capitalize())[0] for name in OUTPUTS}


def frame(year):
    return QgsDateTimeRange(QDateTime(year, 1, 1, 0, 0), QDateTime(year + 1, 1, 1, 0, 0), True, False)


def shown(layer, year, field):
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    where = layer.temporalProperties().createFilterString(context, frame(year))
    return [feature[field] for feature in layer.getFeatures(QgsFeatureRequest().setFilterExpression(where))]


def colour_at(layers, year, x, y):
    settings = QgsMapSettings()
    settings.setLayers(list(layers.values()))
    settings.setDestinationCrs(layers["SITES"].crs())
    settings.setOutputSize(QSize(500, 300))
    settings.setExtent(QgsRectangle(499500, -500, 504500, 2500))
    settings.setIsTemporal(True)
    settings.setTemporalRange(frame(year))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    pixel = settings.mapToPixel().transform(QgsPointXY(x, y))
    return job.renderedImage().pixelColor(int(pixel.x()), int(pixel.y())).name()


def test_each_frame_shows_its_own_period(town):
    years = (2029, 2030, 2031, 2032)
    assert [shown(town["ZONES"], year, "supplier") for year in years] == [[], ["Old"], ["New"], ["New"]]
    assert [shown(town["LINKS"], year, "flow") for year in years] == [[], [5, 5], [20, 20], [30, 30]]
    assert [shown(town["SHORTAGE"], year, "shortage") for year in years] == [[], [], [], [10]]
    assert [colour_at(town, year, 501000, 2000) for year in (2030, 2031)] == [
        STATE_COLOURS[s] for s in ("closed", "new")
    ]
    assert len({colour_at(town, year, 503800, 200) for year in (2029, 2030, 2031)}) == 3


def test_the_map_follows_time_though_a_layer_has_lost_its_temporal_setting(town):
    town["SITES"].temporalProperties().setIsActive(False)
    assert colour_at(town, 2030, 501000, 2000) == STATE_COLOURS["closed"]


@pytest.mark.parametrize(("show", "colour"), [("", "closed"), ("dry", "open")])
def test_the_map_shows_one_scenario(run, project, tmp_path, show, colour):
    sites = [
        ("Point(500000 1000)", "River", "source", "", "100", "", ""),
        ("Point(501000 2000)", "Well", "source", "optional", "", "5", ""),
        ("Point(503000 1000)", "Z", "zone", "", "", "", "90"),
    ]
    result = run(
        "plansupply",
        load=True,
        SITES=memory("Point", "id kind status inflow fixed_cost demand", sites),
        SCENARIOS=memory(
            "None", "scenario probability inflow_factor", [("", "dry", "0.2", "0.5"), ("", "wet", "0.8", "")]
        ),
        SHOW_SCENARIO=show,
        CARRY_COST=0,
        OUTPUT_WORKBOOK=tmp_path / "plan.xlsx",
        **{f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in ("SITES", "OUTCOMES")},
    )
    assert (result["TOTAL_COST"], result["COSTS_ARE_FOR"]) == (pytest.approx(1), "1 month")
    assert colour_at({"SITES": project.mapLayersByName("Sites")[0]}, 2025, 501000, 2000) == STATE_COLOURS[colour]
    assert (tmp_path / "plan.xlsx").stat().st_size


@pytest.mark.parametrize(
    ("algorithm", "name", "asks", "omits"),
    [
        ("assignzones", "kaduna", "MIN_PLANTS_LAST", "MAX_SALINITY"),
        ("choosesources", "bulawayo", "MAX_SALINITY", "PERIODS"),
        ("plansupply", "urmia", "LEAK_COST", "MIN_PLANTS_LAST"),
    ],
)
def test_each_algorithm_plans_its_example(run, provider, tmp_path, algorithm, name, asks, omits):
    parameters = [parameter.name() for parameter in provider.algorithm(algorithm).parameterDefinitions()]
    assert asks in parameters and omits not in parameters
    tables = {path.stem.upper(): path for path in (EXAMPLES / name).glob("*.csv") if path.stem != "scenarios"}
    outputs = {f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in OUTPUTS}
    result = run(
        algorithm, SETTINGS=EXAMPLES / name / "settings.json", OUTPUT_REPORT=tmp_path / "r.html", **tables, **outputs
    )
    costs = [
        feature["cost"] for name in ("SITES", "LINKS", "ZONES") for feature in result[f"OUTPUT_{name}"].getFeatures()
    ]
    assert sum(costs) == pytest.approx(result["TOTAL_COST"])
    assert result["OUTPUT_LINKS"].isSpatial()
    assert "Cost by kind" in (tmp_path / "r.html").read_text(encoding="utf-8")
