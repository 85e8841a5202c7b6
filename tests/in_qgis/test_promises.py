"""A release's algorithms, model, results and saved projects still work in QGIS."""

import json

import pytest
from defusedxml.ElementTree import parse
from promises.releases import (
    RELEASES,
    assert_as_good,
    describe_algorithm,
    lost,
    query,
    read_json,
    recorded,
    unpack,
)
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsVectorLayer

from standpost.plugin.desktop import Desktop
from standpost.ui.storage import restore_alternative


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def stored(request, tmp_path):
    return unpack(request.param, tmp_path / "stored")


@pytest.mark.parametrize(("release", "name", "then"), recorded("algorithms"))
def test_an_algorithm_keeps_its_parameters_and_outputs(provider, release, name, then):
    today = describe_algorithm(QgsApplication.processingRegistry().algorithmById(name))
    assert lost(then["outputs"], today["outputs"]) == []
    # A saved model lacks any parameter that has become required.
    assert set(today["required"]) <= set(then["required"])
    for key, old in then["parameters"].items():
        old, new = dict(old), today["parameters"][key]
        assert set(old.pop("data_types", ())) <= set(new.get("data_types", ())), key
        assert new.get("min", 0) <= old.pop("min", 0) and new.get("max", 0) >= old.pop("max", 0), key
        assert lost(old, new, key) == []


def test_a_saved_model_runs(run, stored):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(stored / "census_to_checked_design.model3"))
    assert model.validate() == (True, [])
    inputs = {name.upper(): stored / f"{name}.geojson" for name in ("villages", "source", "roads")}
    outputs = {parameter.name(): "TEMPORARY_OUTPUT" for parameter in model.destinationParameterDefinitions()}
    made = run(model, **inputs, DEM=stored / "dem.tif", DESIGN_YEAR=2051, **outputs)
    assert set(outputs) <= set(made)
    (nodes,) = (made[name] for name in outputs if name.endswith("Nodes"))
    people = sum(node["population"] or 0 for node in nodes.getFeatures())
    assert people == pytest.approx(read_json(stored / "forecast" / "summary.json")["population"])


def test_stored_layers_and_settings_are_designed_again(run, stored, tmp_path):
    package, settings = stored / "drawn" / "result.gpkg", stored / "drawn" / "summary.json"
    layers = {name.upper(): f"{package}|layername={name}" for name in ("nodes", "pipes", "catalogue", "tank_costs")}
    run("designnetwork", **layers, SETTINGS=settings, OUTPUT_SUMMARY=tmp_path / "again.json")
    assert_as_good(read_json(settings), read_json(tmp_path / "again.json"))
    assert lost(read_json(settings)["settings"], read_json(tmp_path / "again.json")["settings"]) == []


@pytest.mark.parametrize("name", ["drawn", "supply", "ration"])
def test_a_results_project_opens_with_every_feature(project, stored, name):
    assert project.read(str(stored / name / "project.qgs")) and project.count() > 2
    for layer in project.mapLayers().values():
        table = layer.source().partition("|layername=")[2]
        assert [(layer.featureCount(),)] == query(stored / name / "result.gpkg", f"SELECT count(*) FROM {table}")


def test_a_stored_layer_opens_styled(stored):
    assert QgsVectorLayer(f"{stored}/plan/result.gpkg|layername=pipes").renderer().type() == "RuleRenderer"


@pytest.fixture
def session(qgis_iface):
    """The plan behind the panel, as the plugin keeps it while QGIS runs."""
    desktop = Desktop(qgis_iface, lambda: None)
    yield desktop.session
    desktop.close()


def test_a_saved_plan_opens_with_its_figures_and_is_designed_again(session, project, stored, wait):
    saved = json.loads(parse(stored / "panel.qgs").findtext("properties/standpost/plan"))
    assert project.read(str(stored / "panel.qgs"))
    assert lost(saved["summary"], session.summary) == []
    assert lost(saved["alternatives"], session.alternatives) == []
    for role, entry in saved["layers"].items():
        features = sorted(project.mapLayer(entry["id"]).getFeatures(), key=lambda feature: feature.id())
        assert len(features) == len(entry["records"]), role
        for feature, record in zip(features, entry["records"]):
            assert {name: feature[name] for name in record["values"]} == record["values"], role
            assert bytes(feature.geometry().asWkb()).hex() == record["wkb"], role

    session.redesign()
    wait(lambda: not (session.busy or session.ground_worker.busy))
    assert session.summary, session.problem
    assert_as_good(saved["summary"], session.summary)
    assert session.summary["settings"]["supply_hours"] == 12
    # The demand that was typed for one village is still the one designed for.
    nodes = project.mapLayer(saved["layers"]["route_nodes"]["id"])
    assert next(node["demand_lps"] for node in nodes.getFeatures() if node["id"] == "V2") == 2.5


def test_a_saved_plan_that_turns_practical_counts_its_elevations_as_the_dems(session, project, stored, wait):
    assert project.read(str(stored / "panel.qgs"))
    session.set_settings({name: value for name, value in session.given.items() if name != "rules"})
    wait(lambda: session.design or session.problem)
    session.stop()
    assert session.summary["rules"] == "practical"
    villages = [node for node in session.layers.get("nodes").getFeatures() if node["role"] == "village"]
    assert {(node["surveyed"], node["margin_m"]) for node in villages} == {(0, 3)}
    restore_alternative(session, next(iter(session.alternatives)))
    assert {node["surveyed"] for node in session.layers.get("route_nodes").getFeatures()} == {0}
