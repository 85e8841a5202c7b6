"""Villages and standposts from the toolbox: the layers load, and their styles draw every feature."""

from pathlib import Path

from qgis.core import QgsFeatureRequest, QgsRenderContext, QgsVectorLayer

HILLS = Path(__file__).resolve().parents[2] / "examples" / "hills"


def undrawn(layer):
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    missed = 0
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        missed += not renderer.willRenderFeature(feature, context)
    renderer.stopRender(context)
    return missed


def test_the_buildings_of_find_villages_go_into_place_standposts(run, project):
    outputs = dict.fromkeys(("OUTPUT_VILLAGES", "OUTPUT_BUILDINGS"), "TEMPORARY_OUTPUT")
    inputs = {"BUILDINGS": HILLS / "buildings.geojson", "PLACES": HILLS / "places.geojson", "CENSUS_FIELD": "census"}
    found = run("findvillages", load=True, **inputs, **outputs)
    buildings = project.mapLayersByName("Buildings")[0]
    assert found["VILLAGES"] == 25 and buildings.renderer().type() == "RuleRenderer" and not undrawn(buildings)

    outputs = dict.fromkeys([*outputs, "OUTPUT_STANDPOSTS", "OUTPUT_WALKS"], "TEMPORARY_OUTPUT")
    sited = run("placestandposts", load=True, BUILDINGS=buildings, ROADS=HILLS / "roads.geojson", **outputs)
    posts = project.mapLayersByName("Standposts")[0]
    assert sum(post["people"] for post in posts.getFeatures()) == found["PEOPLE_IN_VILLAGES"]
    assert posts.featureCount() == sited["STANDPOSTS"] == sited["BOUND"]
    assert not any(undrawn(layer) for layer in [posts, *project.mapLayersByName("Buildings")])


def test_a_plan_from_buildings_alone_draws_its_standposts_and_buildings(run, project):
    buildings = QgsVectorLayer(str(HILLS / "buildings.geojson"), "Some buildings")
    first = buildings.getFeature(100).geometry().boundingBox().buffered(0.003)
    project.addMapLayer(some := buildings.materialize(QgsFeatureRequest(first)))
    layers = {name.upper(): HILLS / f"{name}.geojson" for name in ("source", "roads")}
    outputs = {f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in ("BUILDINGS", "STANDPOSTS", "WALKS", "NODES", "PIPES")}
    found = run(
        "planscheme", load=True, BUILDINGS=some, DEM=HILLS / "dem.tif", SERVICE=1, LAYOUT=1, **layers, **outputs
    )
    posts = project.mapLayersByName("Standposts")[0]
    assert sum(post["people"] for post in posts.getFeatures()) == found["PEOPLE_SERVED"] > 100
    assert not any(undrawn(layer) for layer in [posts, *project.mapLayersByName("Buildings")])
