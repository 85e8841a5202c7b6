"""An edit on the example, from the edit until the map is redrawn, beside the solve alone. Needs QGIS."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

EDITS = 3
ALLOWANCE = 0.3


def main() -> None:
    # In a process of its own: the other benchmarks load pyogrio, which QGIS cannot share one with.
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run([sys.executable, __file__, "--inside"], env=environment, capture_output=True, text=True)
    print(done.stdout if done.returncode == 0 else f"The panel was not measured: {done.stderr.splitlines()[-1:]}")


def wait(until: Callable[[], bool]) -> float:
    """Runs Qt's events. Returns the longest that they stood still."""
    from qgis.PyQt.QtCore import QEventLoop, QTimer

    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]
    timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), until() and loop.quit()))
    timer.start(10)
    loop.exec()
    return max(later - earlier for earlier, later in zip(ticks, ticks[1:]))


def solve_alone(session: Any) -> float:
    from standpost.jobs.designnetwork import JOB
    from standpost.jobs.job import Request
    from standpost.solver.monitor import Monitor
    from standpost.ui.inputs import gather

    nodes, pipes = session.route_layers
    inputs = gather(session.project, session.inputs, ["dem"], nodes=nodes, pipes=pipes).read(Monitor())
    return JOB.run(Request(inputs, session.given)).summary["solve_seconds"]


def move_a_village(session: Any, canvas: Any, village: Any) -> tuple[float, float]:
    """The seconds until the map shows the new design, and the longest pause of the window."""
    from qgis.core import QgsPointXY

    from standpost.ui.route import Spot

    here, step = village.geometry().asPoint(), 10 * canvas.mapUnitsPerPixel()
    spots = Spot(here, village.id()), Spot(QgsPointXY(here.x() + step, here.y() + step))
    drawn: list[float] = []
    started = time.perf_counter()
    session.edit("Move", lambda editor: editor.move(*spots))
    pause = max(time.perf_counter() - started, wait(lambda: not session.busy))
    canvas.mapCanvasRefreshed.connect(lambda: drawn.append(time.perf_counter()))
    canvas.refresh()
    pause = max(pause, wait(lambda: bool(drawn)))
    return drawn[0] - started, pause


def measure() -> None:
    from qgis.core import QgsProject
    from qgis.gui import QgsMapCanvas

    from standpost.ui.example import open_example
    from standpost.ui.session import Session

    project, canvas = QgsProject.instance(), QgsMapCanvas()
    canvas.resize(1000, 700)
    canvas.setCachingEnabled(True)
    canvas.show()
    session = Session(project)
    layers = open_example(project, canvas)
    canvas.setDestinationCrs(project.crs())
    for name, layer in layers.items():
        session.set_input(name, layer.id())
    session.set_settings({"layout": "least-pipe"})
    session.plan()
    wait(lambda: not (session.busy or session.ground_worker.busy))
    canvas.setLayers(project.layerTreeRoot().layerOrder())
    canvas.waitWhileRendering()
    villages = [node for node in session.layers.get("route_nodes").getFeatures() if node["role"] == "village"]
    runs = [(*move_a_village(session, canvas, village), solve_alone(session)) for village in villages[-EDITS:]]
    redrawn, pause, solve = (statistics.median(column) for column in zip(*runs))
    target = 2 * solve + ALLOWANCE
    print("| Edit on the example | Solve alone (s) | Redrawn after (s) | Target (s) | Met | Longest pause (s) |")
    print("| --- | --: | --: | --: | --- | --: |")
    cells = f"{solve:.2f} | {redrawn:.2f} | {target:.2f} | {'yes' if redrawn <= target else 'no'} | {pause:.2f}"
    print(f"| Move a village, median of {EDITS} | {cells} |")
    session.close()
    canvas.stopRendering()
    canvas.setLayers([])
    project.clear()


def inside() -> None:
    import gc

    from qgis.core import QgsApplication

    application = QgsApplication([], True)
    application.initQgis()
    measure()
    gc.collect()
    application.exitQgis()


if __name__ == "__main__":
    inside() if "--inside" in sys.argv else main()
