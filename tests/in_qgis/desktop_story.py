"""A newcomer's first session in the QGIS desktop. With $PICTURES set, it takes the manual's screenshots there.

Unless $CHEAPEST is set, it takes the quick layout least-pipe. Unless $PICTURES is, it turns to the quick free rules
after the first plan.
"""

import math
import os
import sys
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication, QgsCoordinateTransform, QgsGeometry, QgsLayoutExporter, QgsPointXY
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QAction, QDialog, QDockWidget, QMainWindow

HEAVY = {"pandas", "geopandas", "pulp", "wntr", "shapely"}


def picture(user, name, widget=None):
    if folder := os.environ.get("PICTURES"):
        user.picture(Path(folder, f"{name}.png"), widget)


def features(user, role):
    return list(user.plugin.session.layers.get(role).getFeatures())


def node(user, name):
    return next(feature for feature in features(user, "route_nodes") if feature["id"] == name)


def place(feature):
    return feature.geometry().asPoint()


def extent_in(layer, crs, project):
    return QgsGeometry.fromRect(QgsCoordinateTransform(layer.crs(), crs, project).transformBoundingBox(layer.extent()))


def tanks(user):
    return {tank["node"] for tank in features(user, "tanks") if tank["kind"] == "storage"}


def with_tanks(user):
    """The nodes that have a tank, there or on a hill."""
    return tanks(user) | set(user.plugin.session.design.tree.hills.values())


def costed(user):
    """The total, which the map's layers must add up to and the panel must show."""
    total = user.settle()
    assert total, user.plugin.session.problem
    # A design with no valves has no layer of them.
    roles = [
        role
        for role in ("pipes", "tanks", "pumps", "valves", "sources")
        if user.plugin.session.layers.get(role) is not None
    ]
    parts = [feature["cost"] for role in roles for feature in features(user, role)]
    assert math.isclose(sum(parts), total, rel_tol=1e-9)
    assert f"{total:,.0f}" in user.plugin.panel.card.total.text()
    return total


def plan_the_example(user):
    assert not HEAVY & set(sys.modules)
    user.plugin.actions[0].trigger()
    panel = user.plugin.panel
    assert not HEAVY & set(sys.modules)
    user.press(panel.layers.example)
    assert len(user.project.mapLayers()) == 4
    picture(user, "layers")
    if not os.environ.get("CHEAPEST"):
        panel.settings.form.editors["layout"].setCurrentText("least-pipe")
    user.press(panel.layers.plan)
    total = costed(user)
    villages = [feature for feature in features(user, "nodes") if feature["role"] == "village"]
    assert len(villages) == panel.layers.boxes["villages"].currentLayer().featureCount()
    # This fails where shapely's calls stray into the older GEOS that QGIS has loaded.
    assert len(sys.modules["shapely"].Point(0, 0).wkb) == 21
    picture(user, "planned")
    assert user.window.width() <= 1366 and user.window.height() <= 768
    see_a_warning(user)
    if os.environ.get("PICTURES"):
        move_a_tank_uphill_and_undo(user, total)
    else:
        panel.settings.form.editors["rules"].setCurrentText("free")
        total = costed(user)
    return total


def see_a_warning(user):
    whole, warnings = user.canvas.extent(), user.plugin.panel.card.messages
    row = next(row for row, warning in enumerate(user.plugin.session.design.warnings) if warning.places)
    for _ in range(2):
        warnings.itemClicked.emit(warnings.item(row))
    assert user.canvas.extent().width() < whole.width() / 3
    user.canvas.setExtent(whole)
    user.canvas.refresh()


def move_a_tank_uphill_and_undo(user, planned):
    """Of a village on a tower, to the highest ground within about 400 m."""
    villages = {n["id"] for n in features(user, "route_nodes") if n["role"] == "village"}
    dem = user.plugin.panel.layers.boxes["dem"].currentLayer()
    to_dem = QgsCoordinateTransform(user.project.crs(), dem.crs(), user.project)
    whole, step = user.canvas.extent(), 0.0036

    def height(point):
        return dem.dataProvider().sample(to_dem.transform(point), 1)[0]

    towers = [place(tank) for tank in features(user, "tanks") if tank["build"] == "tower" and tank["node"] in villages]
    moves = [(start, start.project(step, angle)) for start in towers for angle in range(0, 360, 30)]
    start, end = max(moves, key=lambda move: height(move[1]) - height(move[0]))
    user.canvas.setCenter(start)
    user.canvas.zoomScale(15_000)
    user.pick("move_tank")
    user.drag(start, end)
    assert costed(user) != planned and "H1" in tanks(user)
    picture(user, "tank")
    user.undo()
    assert costed(user) == planned
    user.canvas.setExtent(whole)
    user.canvas.refresh()


def move_a_village(user, planned):
    feeding = {pipe["from_node"] for pipe in features(user, "route_pipes")}
    village = next(n for n in features(user, "route_nodes") if n["role"] == "village" and n["id"] not in feeding)
    pixel = user.canvas.mapUnitsPerPixel()
    target = QgsPointXY(place(village).x() + 24 * pixel, place(village).y() + 18 * pixel)
    user.pick("move")
    user.drag(place(village), target)
    moved = costed(user)
    after = node(user, village["id"])
    assert place(after).distance(target) < 2 * pixel
    assert after["elevation"] != village["elevation"] and moved != planned
    assert f"{abs(moved - planned):,.0f}" in user.plugin.panel.card.change.text()
    designed = next(feature for feature in features(user, "nodes") if feature["id"] == village["id"])
    assert place(designed).distance(place(after)) < 1e-8
    return moved


def force_a_tank_and_undo(user, moved):
    before = with_tanks(user)
    village = next(n for n in features(user, "route_nodes") if n["role"] == "village" and n["id"] not in before)
    user.pick("force_tank")
    user.click(place(village))
    assert costed(user) > moved and village["id"] in with_tanks(user)
    picture(user, "edited")
    user.plugin.panel.results.name.setText(f"Tank at {village['name']}")
    user.press(user.plugin.panel.results.keep)
    user.plugin.panel.results.comparison.close()
    user.undo()
    assert costed(user) == moved and with_tanks(user) == before


def cut_a_village_off_and_undo(user, moved):
    pipes = features(user, "route_pipes")
    feeding = {pipe["from_node"] for pipe in pipes}
    pipe = max((pipe for pipe in pipes if pipe["to_node"] not in feeding), key=lambda pipe: pipe.geometry().length())
    user.pick("delete")
    user.click(pipe.geometry().interpolate(pipe.geometry().length() / 2).asPoint())
    assert user.settle() is None and not features(user, "pipes")
    (mark,) = features(user, "problems")
    assert place(mark).distance(place(node(user, pipe["to_node"]))) < 1e-8
    assert mark["reason"] in user.plugin.panel.card.messages.texts()
    picture(user, "problem")
    user.undo()
    assert math.isclose(costed(user), moved) and user.plugin.session.layers.get("problems") is None


def change_settings_and_undo(user, moved):
    """A demand setting applies at once. A routing setting waits for Plan, which asks before it drops the edits."""
    panel = user.plugin.panel
    panel.tabs.setCurrentIndex(1)
    litres = panel.settings.form.editors["litres_per_head"]
    user.type(litres, "55")
    assert costed(user) > moved and not panel.card.notice.isVisible()
    user.type(panel.settings.search, "across country")
    user.type(panel.settings.form.editors["cross_country"], "3")
    total = costed(user)
    assert "out of date" in panel.card.notice.text() and panel.card.notice.isVisible()
    picture(user, "outdated")
    panel.settings.search.clear()
    picture(user, "settings")
    assert "drops your edits" in user.decline(panel.card.plan) and costed(user) == total
    user.undo()
    user.undo()
    assert math.isclose(costed(user), moved) and litres.value() == 40 and not panel.card.notice.isVisible()


def check_in_epanet(user):
    box = user.plugin.panel.results.epanet
    user.press(box.run)
    user.wait(lambda: not box.worker.busy)
    assert "passes" in box.verdict.text(), box.verdict.text()
    assert len(features(user, "checked_tanks")) == sum(tank["kind"] != "break" for tank in features(user, "tanks"))
    picture(user, "checked")


def see_a_long_section(user, folder):
    source = next(n for n in features(user, "route_nodes") if n["role"] == "source")
    villages = [n for n in features(user, "route_nodes") if n["role"] == "village"]
    village = max(villages, key=lambda n: place(n).distance(place(source)))
    user.pick("section")
    user.click(place(village))
    user.pause(100)
    dock = user.plugin.panel.section
    assert dock.view.section.ground[-1][1] == village["elevation"]
    assert len(dock.view.section.ground) > 5 * len(dock.view.section.stops)
    user.hover(dock.view, QPoint(dock.view.width() - 2, 60))
    assert dock.marker.isVisible() and dock.marker.center().distance(place(village)) < 1e-7
    user.hover(user.canvas.viewport(), user.pixel(place(source)))
    assert dock.view.chainage < 0.01 * dock.view.section.length
    user.hover(dock.view, QPoint(dock.view.width() // 2, 60))
    picture(user, "section")
    for name, start in (("section.png", b"\x89PNG"), ("section.svg", b"<?xml")):
        dock.save(folder / name)
        assert (folder / name).read_bytes().startswith(start)
    dock.close()


def compare_and_print(user, folder, moved):
    results = user.plugin.panel.results
    user.press(results.compare)
    table = results.comparison.table
    totals = next(row for row in range(table.rowCount()) if table.verticalHeaderItem(row).text() == "Total cost")
    assert table.columnCount() == 2 and f"{moved:,.0f}" in table.item(totals, 1).text()
    picture(user, "alternatives", results.comparison)
    results.comparison.close()
    results.save_to(folder / "result")
    user.wait(lambda: not results.worker.busy)
    written = {path.name for path in (folder / "result").iterdir()}
    assert written == {"result.gpkg", "summary.json", "report.html", "quantities.xlsx", "network.inp"}
    user.press(results.print_layout)
    (layout,) = user.project.layoutManager().printLayouts()
    (costs,) = layout.multiFrames()
    costs.refreshAttributes()
    assert any(f"{moved:,.0f}" in str(amount) for _, amount in costs.contents())
    drawing, scheme = layout.referenceMap(), user.plugin.session.layers.get("pipes")
    assert scheme in drawing.layers() and 20_000 < drawing.scale() < 200_000
    assert QgsGeometry.fromRect(drawing.extent()).contains(extent_in(scheme, drawing.crs(), user.project))
    if os.environ.get("PICTURES"):
        page = QgsLayoutExporter(layout).renderPageToImage(0, dpi=100)
        page.save(str(Path(os.environ["PICTURES"], "layout.png")))
    for designer in user.iface.openLayoutDesigners():
        designer.close()
    user.iface.messageBar().clearWidgets()


def save_and_reopen(user, folder, moved):
    drawn = {role: len(features(user, role)) for role in ("route_nodes", "route_pipes", "pipes", "tanks")}
    given = dict(user.plugin.session.given)
    assert user.project.write(str(folder / "plan.qgz"))
    user.iface.newProject()
    assert user.plugin.session.summary is None and not user.plugin.session.alternatives
    assert user.iface.addProject(str(folder / "plan.qgz"))
    assert {role: len(features(user, role)) for role in drawn} == drawn
    assert math.isclose(costed(user), moved) and user.plugin.session.design
    assert len(user.plugin.session.alternatives) == 1 and user.plugin.session.given == given
    assert user.plugin.panel.layers.boxes["roads"].currentLayer().name() == "Roads"
    assert not user.plugin.session.outdated() and user.plugin.session.drops_edits(from_route=False)


def plan_standposts(user):
    panel, first = user.plugin.panel, user.plugin.session.layers
    user.project.layerTreeRoot().findLayer(first.ids["pipes"]).parent().setItemVisibilityChecked(False)
    user.press(panel.bar.add)
    user.press(panel.layers.example_buildings)
    user.press(panel.layers.plan)
    assert user.settle(), user.plugin.session.problem
    posts = features(user, "standposts")
    middle = place(max(posts, key=lambda post: sum(other["village"] == post["village"] for other in posts)))
    user.canvas.setCenter(middle)
    user.canvas.zoomScale(5000)
    user.pick("standpost")
    user.click(middle.project(40 * user.canvas.mapUnitsPerPixel(), 60))
    assert user.settle() and len(features(user, "standposts")) == len(posts) + 1, user.plugin.session.problem
    picture(user, "standposts")


def unload(user):
    """In the middle of a design, and with a tool in hand."""
    user.pick("force_pump")
    pipe = max(features(user, "route_pipes"), key=lambda pipe: pipe.geometry().length()).geometry()
    user.click(pipe.interpolate(pipe.length() / 2).asPoint())
    user.wait(lambda: user.plugin.session.worker.busy)
    assert qgis.utils.unloadPlugin("standpost")
    user.wait(lambda: not QgsApplication.taskManager().countActiveTasks())
    assert QgsApplication.processingRegistry().providerById("standpost") is None
    assert not [dock for dock in user.window.findChildren(QDockWidget) if "Standpost" in dock.objectName()]
    assert not [action for action in user.window.findChildren(QAction) if "water supply" in action.text()]
    assert not [action for action in user.iface.pluginMenu().actions() if "Standpost" in action.text()]
    assert not [w for w in user.window.findChildren((QDialog, QMainWindow)) if "standpost" in type(w).__module__]
    assert "standpost" not in type(user.canvas.mapTool()).__module__
    assert not [name for name in sys.modules if name.startswith("standpost")]
    assert not [entry for entry in sys.path if "standpost-packages" in entry]
    assert not {"pyogrio", "rasterio"} & set(sys.modules)


def main(user):
    folder = Path(os.environ["HOME"])
    for dock in user.window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    logged = []
    QgsApplication.messageLog().messageReceived.connect(lambda text, *_: logged.append(text))
    moved = move_a_village(user, plan_the_example(user))
    assert not [text for text in logged if "shapely.geos" in text]
    force_a_tank_and_undo(user, moved)
    cut_a_village_off_and_undo(user, moved)
    change_settings_and_undo(user, moved)
    see_a_long_section(user, folder)
    check_in_epanet(user)
    compare_and_print(user, folder, moved)
    save_and_reopen(user, folder, moved)
    if os.environ.get("PICTURES"):
        plan_standposts(user)
    unload(user)
