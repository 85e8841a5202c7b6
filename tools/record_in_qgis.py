"""The part of `record_release.py` that needs QGIS. Saves a panel's plan, and prints the algorithms as JSON."""

from __future__ import annotations

import json
import runpy
import sys
import time
from pathlib import Path

from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsSettings, QgsVectorLayer

import standpost

RELEASES = runpy.run_path(str(Path(__file__).resolve().parents[1] / "tests" / "promises" / "releases.py"))


def save_panel_plan(application: QgsApplication, target: Path) -> None:
    """A plan with an edited route, changed settings and one alternative kept."""
    from standpost.ui.session import Session
    from standpost.ui.storage import Storage, keep_alternative

    def finish() -> None:
        while session.busy or session.ground_worker.busy:
            application.processEvents()
            time.sleep(0.01)
        if session.summary is None:
            sys.exit(f"No design: {session.problem}")

    project = QgsProject.instance()
    session = Session(project)
    storage = Storage(session)
    layers = {
        name: QgsVectorLayer(str(Path.cwd() / f"{name}.geojson"), name) for name in ("villages", "source", "roads")
    }
    for name, layer in {**layers, "dem": QgsRasterLayer(str(Path.cwd() / "dem.tif"), "dem")}.items():
        session.set_input(name, project.addMapLayer(layer).id())
    session.given = {"layout": "least-pipe"}
    session.plan()
    finish()
    keep_alternative(session, "As planned")
    nodes = session.layers.get("route_nodes")
    village = next(node for node in nodes.getFeatures() if node["id"] == "V2")
    with session.history.step("Edit"):
        nodes.changeAttributeValue(village.id(), nodes.fields().lookupField("demand_lps"), 2.5)
    session.given = {"layout": "least-pipe", "supply_hours": 12.0}
    session.redesign()
    finish()
    if not project.write(str(target)):
        sys.exit(project.error())
    storage.close()
    session.close()
    project.clear()


def main() -> None:
    application = QgsApplication([], True, str(Path.cwd().with_name("profile")))
    application.initQgis()
    # Else the project would name whoever ran this.
    QgsSettings().setValue("projects/anonymize_saved_projects", True, QgsSettings.Section.Core)
    QgsSettings().setValue("projects/anonymize_new_projects", True, QgsSettings.Section.Core)
    plugin = standpost.classFactory(None)
    plugin.initProcessing()
    print(json.dumps({it.id(): RELEASES["describe_algorithm"](it) for it in plugin.provider.algorithms()}))
    save_panel_plan(application, Path.cwd() / "panel.qgs")
    plugin.unload()
    application.exitQgis()


if __name__ == "__main__":
    main()
