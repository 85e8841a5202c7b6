"""The shipped model, and Processing's own batch dialog."""

import gc
import json

import pytest
from profiles import ROOT, example_inputs, first_villages
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingModelAlgorithm, QgsVectorLayer
from qgis.PyQt.QtWidgets import QTextEdit

MODEL = ROOT / "examples" / "census_to_checked_design.model3"


def test_the_model_is_valid_in_the_designer(provider):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODEL))
    assert model.validate() == (True, [])
    steps = {child.algorithmId().removeprefix("standpost:") for child in model.childAlgorithms().values()}
    assert steps == {"forecastdemand", "routepipes", "designnetwork", "verifydesign"}


def test_the_model_runs_from_census_to_check(profile, tmp_path):
    inputs = example_inputs(profile.plugin)
    del inputs["POPULATION_FIELD"]
    inputs.update(VILLAGES=first_villages(tmp_path, 4), SETTINGS=tmp_path / "settings.json")
    inputs["SETTINGS"].write_text(json.dumps({"format_version": 2, "settings": {"rules": "free"}}))
    villages = json.loads((tmp_path / "villages.geojson").read_text())
    names = {"Pipes": "gpkg", "Nodes": "gpkg", "Tanks": "gpkg", "Pumps": "gpkg", "Report": "html"}
    outputs = {f"design:{name}": tmp_path / f"{name}.{kind}" for name, kind in names.items()}
    outputs["check:Check"] = tmp_path / "check.html"
    done = profile.process(profile.plugin / MODEL.relative_to(ROOT), **inputs, DESIGN_YEAR=2051, **outputs)
    assert done.returncode == 0, done.stderr
    assert all(path.exists() for path in outputs.values())
    served = {node["name"]: node["population"] for node in QgsVectorLayer(str(outputs["design:Nodes"])).getFeatures()}
    for village in (feature["properties"] for feature in villages["features"]):
        earlier, latest = village["pop_2011"], village["pop_2021"]
        mean = (latest + 3 * (latest - earlier) + latest * (latest / earlier) ** 3) / 2
        assert served[village["name"]] == pytest.approx(mean, abs=1)


def test_the_model_loads_its_layers_styled(run, project):
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(MODEL))
    inputs = example_inputs()
    inputs["VILLAGES"] = QgsVectorLayer(inputs["VILLAGES"])
    inputs["VILLAGES"].setSubsetString("name = 'Bramblewick'")
    outputs = {p.name(): "TEMPORARY_OUTPUT" for p in model.destinationParameterDefinitions()}
    run(model, load=True, **inputs, **outputs)
    (group,) = project.layerTreeRoot().findGroups()
    assert [node.name() for node in group.children()] == ["Tanks", "Pumps", "Nodes", "Pipes"]
    assert group.children()[-1].layer().renderer().type() == "RuleRenderer"


def test_a_batch_goes_on_past_a_bad_scheme(provider, tmp_path, qgis_iface, wait):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    rows = []
    for name, demand in (("small", 1), ("bad", -1), ("large", 5)):
        nodes, pipes = tmp_path / f"{name} nodes.csv", tmp_path / f"{name} pipes.csv"
        nodes.write_text(f"id;role;elevation;demand_lps\n01;source;150,5;\n1;village;100;{demand},5\n")
        pipes.write_text("from_node,to_node,length_m\n01,1,2000\n")
        rows.append({"NODES": str(nodes), "PIPES": str(pipes), "OUTPUT_SUMMARY": str(tmp_path / f"{name}.json")})
    dialog = BatchAlgorithmDialog(provider.algorithm("designnetwork").create(), qgis_iface.mainWindow())
    table, context = dialog.mainWidget(), QgsProcessingContext()
    table.clear()
    for number, row in enumerate(rows):
        table.addRow()
        for name in ("NODES", "PIPES"):
            table.wrappers[number][table.parameter_to_column[name]].setParameterValue(row[name], context)
        summary = table.tblParameters.cellWidget(number + 1, table.parameter_to_column["OUTPUT_SUMMARY"])
        summary.setValue(row["OUTPUT_SUMMARY"])
    feedback = dialog.createFeedback()
    dialog.createFeedback = lambda: feedback
    dialog.runAlgorithm()
    # The dialog leaves its progress task tied to the feedback, and QGIS would wait for it at exit.
    feedback.progressChanged.disconnect()
    gc.collect()
    wait(lambda: not QgsApplication.taskManager().countActiveTasks())
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    costs = {path.stem: json.loads(path.read_text())["total_cost"] for path in tmp_path.glob("*.json")}
    assert set(costs) == {"small", "large"} and costs["small"] < costs["large"], log
    assert "row 3 (1), field 'demand_lps'" in log and "Traceback" not in log
    dialog.deleteLater()
