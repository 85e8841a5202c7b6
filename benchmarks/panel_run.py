"""One timed run inside QGIS, for bench_panel.py. It works with today's code and with release 1's.

Arguments: the folder that holds `standpost`, "toolbox" or "panel", the inputs as JSON, and a scratch folder.
"""

from __future__ import annotations

import gc
import json
import random
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop, QTimer

EDITS = 20
# About 150 m.
_STEP_DEGREES = 0.00135


def wait(until: Callable[[], object]) -> float:
    """Runs Qt's events. Returns the longest that they stood still."""
    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]
    timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), until() and loop.quit()))
    timer.start(10)
    loop.exec()
    return max(later - earlier for earlier, later in zip(ticks, ticks[1:]))


def toolbox(inputs: dict[str, str], out: Path) -> dict[str, Any]:
    """As the toolbox's dialog runs it, in a task. It writes the files that the command does."""
    from standpost.jobs.planscheme import JOB
    from standpost.processing.algorithm import JobAlgorithm
    from standpost.processing.parameters import document_parameter

    algorithm, context, feedback = JobAlgorithm(JOB).create(), QgsProcessingContext(), QgsProcessingFeedback()
    parameters = {name.upper(): value for name, value in inputs.items()}
    parameters |= {layer.parameter: "TEMPORARY_OUTPUT" for layer in JOB.layers}
    parameters |= {document_parameter(it): str(out / it.filename) for it in JOB.documents if not it.on_request}
    started, ended = time.perf_counter(), []
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda succeeded, _: ended.append(succeeded))
    QgsApplication.taskManager().addTask(task)
    wait(lambda: ended)
    if not ended[0]:
        sys.exit(feedback.textLog())
    return {"seconds": time.perf_counter() - started}


def edits(session: Any) -> Iterator[Callable[[Any], object]]:
    """Five kinds in turn, each at another village."""
    from standpost.ui.route import Spot

    nodes, pipes = session.layers.get("route_nodes"), session.layers.get("route_pipes")
    to_degrees = QgsCoordinateTransform(nodes.crs(), QgsCoordinateReferenceSystem("EPSG:4326"), session.project)
    to_map = QgsCoordinateTransform(to_degrees.destinationCrs(), nodes.crs(), session.project)
    villages = sorted((node for node in nodes.getFeatures() if node["role"] == "village"), key=lambda node: node["id"])
    # Towards the middle, so that no place on a coast falls into the sea.
    middle = to_degrees.transform(nodes.extent().center())
    for number, village in enumerate(random.Random(1).sample(villages, EDITS)):
        here = Spot(village.geometry().asPoint(), village.id())
        place = to_degrees.transform(here.point)
        near = Spot(to_map.transform(place.project(_STEP_DEGREES, place.azimuth(middle))))
        feeder = next(pipe for pipe in pipes.getFeatures() if pipe["to_node"] == village["id"])
        line = feeder.geometry()
        on_pipe = Spot(QgsPointXY(line.interpolate(line.length() / 2).asPoint()), None, feeder.id())
        kinds = (
            ("move", here, near),
            ("add_village", near, "", 400.0, 0.22),
            ("toggle_node_rule", here, "tank_rule", "force"),
            ("add_village", here, "", 2 * village["population"], 2 * village["demand_lps"]),
            ("add_node", on_pipe),
        )
        action, *values = kinds[number % len(kinds)]
        yield lambda editor, action=action, values=values: getattr(editor, action)(*values)


def panel(inputs: dict[str, str], out: Path) -> dict[str, Any]:
    """Plan at the defaults, then the edits."""
    from standpost.ui.session import Session

    project = QgsProject.instance()
    session, seen = Session(project), {}
    session.refused.connect(lambda message: print(message, file=sys.stderr))
    for name, value in inputs.items():
        if name != "population_field":
            value = project.addMapLayer((QgsRasterLayer if name == "dem" else QgsVectorLayer)(value, name)).id()
        session.set_input(name, value)

    def note(event: str) -> None:
        seen.setdefault(event, time.perf_counter())

    session.designed.connect(lambda: note("layers"))
    session.routed.connect(lambda: note("route"))
    if hasattr(session, "previewed"):
        session.previewed.connect(lambda: note("route"))
        session.changed.connect(lambda: session.designing.figures and note("cost"))
    started = time.perf_counter()
    session.plan()
    wait(lambda: not session.busy)
    times: dict[str, Any] = {"plan": time.perf_counter() - started, "first_route": seen["route"] - started}
    times |= {"cost": [], "layers": [], "bound": [], "pause": 0.0}
    for edit in edits(session):
        wait(lambda: not session.ground_worker.busy)
        seen.clear()
        started = time.perf_counter()
        session.edit("", edit)
        times["pause"] = max(times["pause"], time.perf_counter() - started, wait(lambda: not session.busy))
        if session.summary is None or "layers" not in seen:
            sys.exit(f"An edit gave no design. {session.problem}")
        for event, at in (("cost", seen.get("cost", seen["layers"])), ("layers", seen["layers"])):
            times[event].append(at - started)
        times["bound"].append(time.perf_counter() - started)
    if hasattr(session, "designing"):
        edited = session.summary["total_cost"]
        session.designing.forget()
        session.redesign()
        wait(lambda: not session.busy)
        times["from_fresh"] = edited / session.summary["total_cost"] - 1
    session.close()
    return times


def main(code: str, work: str, inputs: str, out: str) -> None:
    sys.path.insert(0, code)
    application = QgsApplication([], True)
    application.initQgis()
    print(json.dumps({"toolbox": toolbox, "panel": panel}[work](json.loads(inputs), Path(out))), flush=True)
    QgsProject.instance().clear()
    gc.collect()
    application.exitQgis()


if __name__ == "__main__":
    main(*sys.argv[1:])
