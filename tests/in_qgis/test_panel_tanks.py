"""The panel's tank tools, surveyed elevations and areas to avoid."""

import pytest
from panel_bench import memory, point
from qgis.core import QgsFeature, QgsGeometry, QgsRectangle

from standpost.ui.records import records_of
from standpost.ui.route import Spot


def rules(bench, name):
    node = bench.route.node(name)
    return node["tank_rule"], node["tank_build"], node["break_rule"]


def test_a_tank_goes_to_the_site_that_the_user_picks_and_clicks_on_it_stand_for_its_village(bench):
    bench.edit_tank("set_tank_kind", (2000, 1000), kind="tower")
    assert bench.tanks()["C"]["build"] == "tower"
    bench.edit_tank("move_tank", (2000, 1000), (1600, 1200))
    assert "practical rules" in bench.refusals.pop()
    bench.settings(rules="practical")
    bench.edit_tank("move_tank", (2000, 1000), (1600, 1200))
    tank, tree = bench.tanks()["H1"], bench.session.design.tree
    assert tank.geometry().asPoint().distance(point(1600, 1200)) < 0.01 and tree.hills["H1"] == "C"
    # C lies at 160 m, and wants 7 m of pressure and 3 m of margin.
    assert tank["build"] == "tower" and tank["floor_m"] > 170 and "C" not in tree.storage
    assert tree.feeder["H1"].length == tree.feeder["C"].length == pytest.approx(447.2, rel=0.002)

    bench.edit_tank("set_tank_kind", (1605, 1200), kind="ground")
    assert bench.total() is None and "3 m too low" in str(bench.session.problem)
    assert next(bench.session.layers.get("problems").getFeatures()).geometry().asPoint() == point(1600, 1200)
    bench.edit("move", (1600, 1200), (1200, 1200))
    assert bench.tanks()["H1"]["build"] == "ground"
    assert any("further from its village" in warning for warning in bench.session.summary["warnings"])

    bench.edit_tank("toggle_node_rule", (1200, 1200), field="tank_rule", rule="forbid")
    assert bench.route.node("H1") is None and rules(bench, "C") == ("forbid", None, None) and not bench.refusals


def test_a_hill_that_the_design_found_maps_back_to_its_village(bench):
    bench.settings(rules="practical", min_pressure=3.0, tank_height_cost=3e6, junction_tanks=False)
    tanks, hills = bench.tanks(), bench.session.design.tree.hills
    site, village = next(iter(hills.items()))
    assert bench.route.node(site) is None
    place = tanks[site].geometry().asPoint() - point(0, 0)
    bench.edit_tank("set_tank_kind", (place.x() + 9, place.y()), kind="tower")
    chosen = bench.route.site_of(bench.route.node(village))
    assert chosen["tank_build"] == "tower" and chosen.points[0] == tanks[site].geometry().asPoint()


def test_a_tank_moves_along_the_route_and_changes_its_kind(bench):
    bench.edit_tank("set_tank_kind", (2000, 1000), kind="tower")
    bench.total()
    bench.edit_tank("move_tank", (2000, 1000), (2000, 400))
    assert "J1" in bench.tanks() and "C" not in bench.tanks()
    assert (rules(bench, "J1"), rules(bench, "C")) == (("force", "tower", None), ("forbid", None, None))
    bench.edit_tank("move_tank", (2000, 400), (1500, 400))
    assert "Only a village's own tank" in bench.refusals.pop()
    bench.edit_tank("set_tank_kind", (500, 0), kind="break")
    assert bench.tanks()["J2"]["kind"] == "break"
    bench.edit_tank("set_tank_kind", (500, 0), kind="none")
    assert "J2" not in bench.tanks()
    for place in ((500, 0), (2000, 400), (2000, 1000)):
        bench.edit_tank("set_tank_kind", place, kind="cheapest")
    assert bench.total() <= bench.planned * (1 + 1e-6) and not bench.refusals


def test_a_site_is_kept_by_route_again_and_named_when_it_is_idle(bench):
    bench.settings(rules="practical")
    tank = Spot(point(2000, 1000), bench.route.node("C").fid, tank="storage")
    bench.session.edit("", lambda editor: editor.move_tank(tank, Spot(point(1600, 1200))))
    bench.settings(rules="free")
    bench.session.plan(from_route=True)
    assert bench.total() and bench.route.site_of(bench.route.node("C"))["id"] == "H1"
    assert any("The tank site H1 is not used" in warning for warning in bench.session.summary["warnings"])
    bench.edit("delete", (2000, 1000))
    assert bench.route.node("H1") is None


def test_an_elevation_from_the_dem_is_never_called_surveyed(bench):
    bench.type_in("A", elevation=181.0, surveyed=1)
    bench.edit("add_village", (500, -300), name="", population=300.0, demand=0.2)
    assert [node["id"] for node in bench.route.nodes.values() if node["surveyed"] != 0] == ["A"]
    bench.edit("move", (1000, 0), (1200, 0))
    assert {node["surveyed"] for node in bench.route.nodes.values()} == {0}


def test_the_tools_keep_out_of_areas_to_avoid(bench, project):
    areas, area = memory("park", "Polygon"), QgsFeature()
    area.setGeometry(QgsGeometry.fromRect(QgsRectangle(point(800, 800), point(1200, 1200))))
    areas.dataProvider().addFeature(area)
    bench.session.set_input("avoid", project.addMapLayer(areas).id())
    bench.total()
    bench.edit("add_node", (0, 1000))
    bench.edit("draw_pipe", (0, 1000), (2000, 1000))
    assert bench.feeder("C")[0] == pytest.approx(4000, rel=0.002)
    bench.edit("add_village", (1000, 1500), name="", population=300.0, demand=0.2)
    assert bench.route.node("V1")["hill_m"] == pytest.approx(300, abs=1) and not bench.refusals
    before = [records_of(layer) for layer in bench.layers]
    bench.session.follow_roads = False
    bench.edit("draw_pipe", (0, 1000), (2000, 1000))
    bench.edit("add_node", (1000, 1000))
    assert len(bench.refusals) == 2 and all("area to avoid" in refusal for refusal in bench.refusals)
    assert [records_of(layer) for layer in bench.layers] == before


def test_surveyed_levels_apply_at_once_as_in_the_toolbox(bench, project, run):
    rows = [([(x, 0)], 203 - 0.02 * x) for x in range(800, 1250, 50)]
    levels = project.addMapLayer(memory("walk", "Point", rows, fields="&field=elevation:double"))
    bench.session.set_input("levels", levels.id())
    total, summary = bench.total(), bench.session.summary
    inputs = {name.upper(): value for name, value in bench.session.inputs.items()}
    assert total == pytest.approx(run("planscheme", **inputs, LAYOUT="least-pipe", RULES="free")["TOTAL_COST"])
    assert summary["survey"]["surveyed_m"] == pytest.approx(400, rel=0.01) and not bench.session.outdated()
    assert bench.session.design.tree.nodes["A"].elevation == pytest.approx(183)
