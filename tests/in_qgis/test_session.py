"""The panel's session and edits, on a square of roads that slopes down to the east."""

import json
import random

import pytest
from panel_bench import UTM, VILLAGES, memory, point, slope
from qgis.core import (
    QgsApplication,
    QgsGeometry,
    QgsProcessingException,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QLocale

from standpost.formats import translation
from standpost.jobs.designing import DESIGN_SETTINGS
from standpost.jobs.routepipes import ROUTE_SETTINGS
from standpost.processing.parameters import with_unit
from standpost.ui import figures, plan_button
from standpost.ui.alternatives_dialog import comparison
from standpost.ui.cost_card import CostCard
from standpost.ui.epanet_box import EpanetBox
from standpost.ui.guess import guess_layers, guess_population
from standpost.ui.inputs import DEM, INPUTS, ROUTING
from standpost.ui.layers_page import LayersPage
from standpost.ui.results_page import ResultsPage
from standpost.ui.route import spot_at
from standpost.ui.session import Session
from standpost.ui.settings_form import SettingsForm
from standpost.ui.storage import ENTRY, keep_alternative, restore_alternative

either_crs = pytest.mark.parametrize("bench", ["EPSG:32643", "EPSG:4326"], indirect=True)


@either_crs
def test_the_panel_costs_what_the_algorithm_does(bench, run):
    inputs = {name.upper(): value for name, value in bench.session.inputs.items()}
    for rules in ("free", "auto"):
        bench.settings(rules=rules)
        cost = run("planscheme", **inputs, LAYOUT="least-pipe", RULES=rules)["TOTAL_COST"]
        assert cost == pytest.approx(bench.total(), rel=1e-6)


@either_crs
def test_a_new_village_is_joined_levelled_and_served(bench):
    bench.edit("add_village", (500, -300), name="<b>New", population=300.0, demand=0.2)
    assert bench.links() == {"source-J1", "J1-A", "J1-V1", "A-B", "B-C"}
    assert bench.route.node("V1")["elevation"] == pytest.approx(190, abs=0.01)
    assert bench.feeder("V1") == pytest.approx((300, 1.5), rel=0.002)
    assert bench.total() > bench.planned and bench.session.summary["population"] == 2700
    bench.edit("delete", (500, -300))
    bench.edit("delete", (500, 0))
    assert bench.links() == {"source-A", "A-B", "B-C"}
    assert bench.total() == pytest.approx(bench.planned, rel=1e-6)


@either_crs
def test_a_drawn_pipe_follows_the_roads_and_opens_the_loop(bench):
    bench.edit("draw_pipe", (0, 0), (2000, 1000))
    assert bench.links() == {"source-A", "A-B", "source-C"}
    assert bench.feeder("C") == pytest.approx((3000, 1), rel=0.002)
    bench.session.follow_roads = False
    bench.edit("draw_pipe", (2000, 1000), (0, 0))
    assert bench.feeder("C") == pytest.approx((2236, 1.5), rel=0.002)


def test_a_closed_loop_shows_its_cost_and_benefit(bench):
    bench.session.follow_roads = False
    bench.edit("close_loop", (0, 0), (2000, 1000))
    assert bench.total() is None and "Place storage tanks" in str(bench.session.problem)
    bench.session.set_settings({**bench.session.given, "tanks": False, "pumps": False})
    looped, summary = bench.total(), bench.session.summary
    assert summary["loop_benefit"]["villages"] == ["C"] and summary["loop_benefit"]["pressure"] >= 3 - 1e-3
    assert "still reach C" in figures.loops(summary)
    bench.edit("delete", (1000, 500))
    assert bench.links() == {"source-A", "A-B", "B-C"}
    assert looped - bench.total() == pytest.approx(summary["loop_benefit"]["cost"], rel=0.02)


def test_reroute_move_and_a_new_source(bench):
    bench.edit("reroute", (2000, 500), (2000, 1600))
    assert bench.feeder("C") == pytest.approx((1000, 1))
    bench.edit("reroute", (2000, 500), (30, 500))
    assert bench.feeder("C") == pytest.approx((5000, 1))
    bench.edit("move", (1000, 0), (1200, 0))
    assert (bench.feeder("A"), bench.feeder("B")) == (pytest.approx((1200, 1)), pytest.approx((800, 1)))
    bench.edit("place_source", (2000, 2000))
    assert bench.links() == {"S1-C", "C-B", "B-A"} and bench.total()


def test_rules_bind_the_design(bench):
    bench.edit("toggle_pump_rule", (1500, 0), rule="force")
    bench.edit("toggle_node_rule", (2000, 1000), field="tank_rule", rule="force")
    bench.total()
    tree = bench.session.design.tree
    assert "C" in tree.storage and any(tree.feeder[node].pumps for node in tree.children["A"])
    bench.edit("toggle_pump_rule", (1500, 0), rule="force")
    bench.edit("toggle_node_rule", (2000, 1000), field="tank_rule", rule="force")
    assert bench.total() == pytest.approx(bench.planned)


def test_a_refused_edit_changes_nothing(bench):
    before = bench.state()
    bench.edit("draw_pipe", (500, 0), (9000, 0))
    bench.edit("delete", (0, 0))
    assert "off the DEM" in bench.refusals[0] and "needs its source" in bench.refusals[1]
    for layer in bench.layers:
        layer.undoStack().redo()
    assert bench.state() == before


def test_an_infeasible_scheme_is_marked_and_leaves_no_design(bench):
    bench.session.set_settings({"pumps": False, "min_pressure": 30.0})
    assert bench.total() is None and "A" in str(bench.session.problem)
    marks = [mark.geometry().asPoint() for mark in bench.session.layers.get("problems").getFeatures()]
    assert min(mark.distance(point(*VILLAGES["A"])) for mark in marks) < 0.01
    assert bench.session.layers.get("pipes").featureCount() == 0


@pytest.mark.parametrize("seed", range(4))
def test_any_edits_leave_a_tree_and_undo_one_by_one_from_either_layer(bench, seed):
    dice, states = random.Random(seed), [bench.state()]
    actions = {"add_node": 1, "place_source": 1, "move": 2, "draw_pipe": 2, "reroute": 2}
    for _ in range(25):
        action = dice.choice(list(actions))
        clicks = [(dice.randrange(5) * 500, dice.randrange(5) * 500) for _ in range(actions[action])]
        bench.edit(action, *clicks)
        states += [] if bench.refusals else [bench.state()]
        bench.refusals.clear()
        route = bench.route
        assert len(route.feeders(route.source)) == len(route.nodes) == len(route.pipes) + 1
        for pipe in route.pipes.values():
            for end, tip in zip(pipe.ends, (pipe.points[0], pipe.points[-1])):
                assert route.node(end).points[0].distance(tip) < 1e-6
    assert bench.total(), bench.session.problem
    for state in states[-2::-1]:
        dice.choice(bench.layers).undoStack().undo()
        assert bench.state() == state
    for state in states[1:]:
        dice.choice(bench.layers).undoStack().redo()
        assert bench.state() == state


def test_edits_by_qgis_own_tools_count_too(bench):
    nodes, fid = bench.layers[0], bench.route.node("C").fid
    nodes.startEditing()
    nodes.beginEditCommand("Moved vertex")
    nodes.changeGeometry(fid, QgsGeometry.fromPointXY(point(1500, 1000)))
    nodes.endEditCommand()
    assert bench.total() > bench.planned
    assert bench.route.node("C")["elevation"] == pytest.approx(170) and bench.feeder("C")[0] == pytest.approx(1500)
    moved = bench.state()
    nodes.commitChanges()
    assert bench.state() == moved and not bench.layers[1].isModified()


def test_discarding_one_layers_edits_discards_the_others_half(bench):
    before = bench.state()
    bench.edit("add_node", (500, 0))
    bench.layers[1].rollBack()
    bench.layers[0].undoStack().redo()
    assert bench.state() == before


def test_an_existing_pipe_is_not_stretched(bench):
    bench.session.edit("", lambda _: (route := bench.route).change(route.pipes[3], status="existing", diam_mm=90.0))
    bench.edit("move", (2000, 1000), (2000, 2000))
    assert "already in the ground" in bench.refusals[0]


def test_a_design_cancelled_in_qgis_leaves_the_last_one_marked_as_old(bench):
    session, card = bench.session, CostCard(bench.session)
    bench.edit("delete", (2000, 1000))
    bench.wait(lambda: session.worker.busy)
    QgsApplication.taskManager().cancelAll()
    assert bench.total() == bench.planned and session.layers.get("pipes").featureCount()
    assert not session.ready and "last change is not in it" in card.notice.text()
    card.retry.click()
    assert bench.total() < bench.planned and session.ready and not card.notice.text()


def test_demand_settings_apply_at_once_and_spare_a_typed_demand(bench, project, tmp_path):
    session = bench.session
    keep_alternative(session, "40")
    bench.type_in("B", demand_lps=2.0)
    typed = bench.total()
    bench.settings(litres_per_head=90.0, losses=0.0)
    assert bench.total() > typed and not session.outdated()
    assert bench.demands() == pytest.approx({"A": 800 * 90 / 86400, "B": 2, "C": 800 * 90 / 86400})
    assert any(warning.endswith("do not change: B.") for warning in session.summary["warnings"])
    rows = dict(comparison([session.alternatives["40"]["summary"], session.summary]))
    assert rows["Water per person (l/day)"] == ["40", "90"]
    bench.layers[1].undoStack().undo()
    assert bench.total() == typed and "litres_per_head" not in session.given
    bench.layers[0].undoStack().redo()
    total = bench.total()
    assert project.write(str(tmp_path / "plan.qgs")) and project.read(str(tmp_path / "plan.qgs"))
    assert session.given["litres_per_head"] == session.summary["settings"]["litres_per_head"] == 90
    # The memory layers that it was planned from have come back empty.
    assert bench.total() == total and set(session.outdated()) == {"villages", "source", "roads"}
    restore_alternative(session, "40")
    assert bench.total() == pytest.approx(bench.planned) and "litres_per_head" not in session.given
    bench.layers[0].undoStack().undo()
    assert bench.total() == pytest.approx(total) and session.given["litres_per_head"] == 90


def test_a_typed_population_or_a_cleared_demand_is_worked_out(bench):
    bench.type_in("A", population=1800.0)
    bench.type_in("B", demand_lps=2.0)
    bench.type_in("B", population=900.0)
    assert (bench.demands()["A"], bench.demands()["B"]) == pytest.approx((1, 2))
    bench.type_in("B", demand_lps=None)
    assert bench.demands()["B"] == pytest.approx(0.5)


def test_another_population_field_applies_at_once_unless_it_reaches_other_villages(bench):
    session = bench.session
    villages = session.project.mapLayer(session.inputs["villages"])
    bench.type_in("B", demand_lps=2.0)
    session.set_input("population_field", "later")
    assert bench.total() and session.summary["population"] == 5400 and not session.outdated()
    assert bench.demands() == pytest.approx({"A": 1, "B": 2, "C": 1})
    session.set_input("population_field", "patchy")
    assert bench.total() and session.summary["population"] == 5400 and list(session.outdated()) == ["population_field"]
    assert session.summary["inputs"]["population_field"] == "later" and not villages.isModified()


def test_every_choice_applies_at_once_or_is_named_as_out_of_date(bench, project, tmp_path):
    session, start = bench.session, dict(bench.session.given)
    for item in ROUTE_SETTINGS:
        other = item.choices[-1] if item.choices else not item.default if item.kind is bool else item.kind(7)
        other = "track=2" if item.kind is str and not item.choices else other
        session.set_settings({**start, item.name: other})
        assert bench.total() and (session.summary["settings"][item.name] == other) != (item.name in session.outdated())
    session.set_settings(start)
    for name in ROUTING:
        if INPUTS[name].kind != "field":
            layer = slope(tmp_path / "other.tif") if name in (*DEM, "population_raster") else memory("other", "Point")
            session.set_input(name, project.addMapLayer(layer).id())
            assert list(session.outdated()) == [name] and bench.total() == pytest.approx(bench.planned)
            bench.layers[0].undoStack().undo()
    assert not session.outdated()
    villages = project.mapLayer(session.inputs["villages"])
    villages.setSubsetString("id <> 'C'")
    assert list(session.outdated()) == ["villages"]
    villages.setSubsetString("")
    assert not session.outdated()


def test_plan_takes_the_villages_and_source_now_chosen(bench, project):
    session, card = bench.session, CostCard(bench.session)
    session.place_source(spot_at(*bench.layers, point(0, 1000), 20))
    assert bench.total() and not session.outdated()
    session.plan()
    assert bench.total() and bench.route.source.points[0].distance(point(0, 1000)) < 0.01
    others = memory("others", "Point", [([(2000, 2000)], "D", 500)], fields="&field=id:string&field=population:int")
    session.set_input("villages", project.addMapLayer(others).id())
    session.choose_source(point(0, 2000), UTM)
    assert "Press Plan to apply: Villages, Source." in card.notice.text()
    bench.total()
    keep_alternative(session, "old")
    assert session.alternatives["old"]["inputs"]["villages"] != others.id()
    session.plan()
    assert bench.total() and bench.links() == {"source-D"} and not card.notice.text()
    assert bench.route.source.points[0].distance(point(0, 2000)) < 0.01
    for _ in range(3):
        bench.layers[0].undoStack().undo()
    assert bench.total() and set(bench.demands()) == set(VILLAGES) and not session.outdated()


def test_ticked_tiles_extend_the_dem(bench, project, qgis_iface, tmp_path):
    session = bench.session
    page = LayersPage(session, qgis_iface, lambda: None)
    tile = project.addMapLayer(slope(tmp_path / "west.tif", east=-4000))
    session.choose_source(point(-3000, 0), UTM)
    tiles = page.boxes["dem_tiles"]
    assert tiles.count() == 1
    tiles.toggleItemCheckState(0)
    session.plan()
    assert bench.total() and bench.route.source["elevation"] == pytest.approx(260) and not session.outdated()
    project.removeMapLayer(tile)
    session.redesign()
    assert bench.total() is None and "More tiles" in str(session.problem) and tiles.checkedItems() == ["Removed layer"]
    page.connections.close()


def test_plan_asks_only_where_it_would_drop_edits(bench, monkeypatch):
    session, asked = bench.session, []
    monkeypatch.setattr(plan_button, "confirm", lambda _, question: asked.append(question))
    pressed = plan_button.plan_button(session)
    bench.settings(litres_per_head=55.0)
    session.history.commit()
    pressed.click()
    assert bench.total() and not asked
    bench.edit("add_village", (0, 2000), name="North", population=300.0, demand=0.2)
    edited = bench.total()
    pressed.click()
    assert len(asked) == 1 and bench.total() == edited
    session.plan(from_route=True)
    assert bench.total() and session.drops_edits(from_route=False) and not session.drops_edits(from_route=True)


@pytest.mark.parametrize("stage", ["Routing…", "Designing…"])
def test_stopping_plan_keeps_the_scheme(bench, stage):
    session = bench.session
    bench.edit("delete", (2000, 1000))
    total, before = bench.total(), bench.state()
    session.worker.busy_changed.connect(
        lambda: session.worker.busy and session.worker.title == stage and session.stop()
    )
    session.plan()
    assert bench.total() == total and bench.state() == before and session.ready and "Stopped" in str(session.notice)


@pytest.mark.parametrize(("place", "told"), [((9000, 0), "off the DEM"), ((2900, 0), "pump")])
def test_a_plan_that_fails_keeps_the_scheme(bench, place, told):
    session = bench.session
    bench.settings(pumps=False)
    total, before = bench.total(), bench.state()
    session.choose_source(point(*place), UTM)
    session.plan()
    assert bench.total() == total and bench.state() == before and told in str(session.notice)
    assert session.layers.get("pipes").featureCount() and list(session.outdated()) == ["source"]


def test_a_setting_changed_while_planning_is_in_the_plan(bench):
    bench.session.choose_source(point(0, 1000), UTM)
    bench.session.plan()
    bench.settings(litres_per_head=90.0)
    assert bench.total() and bench.demands()["A"] == pytest.approx(1) and not bench.session.outdated()


@pytest.mark.parametrize(
    ("settings", "outdated"), [({}, []), ({"litres_per_head": 90.0}, ["litres_per_head", "losses"])]
)
def test_a_project_saved_without_a_basis_keeps_its_design(bench, project, settings, outdated):
    bench.storage.write()
    entry = json.loads(project.readEntry(*ENTRY)[0])
    del entry["basis"]
    entry["inputs"]["population_field"] = "population"
    project.writeEntry(*ENTRY, json.dumps({**entry, "settings": entry["settings"] | settings}))
    bench.storage.read()
    bench.session.wake()
    assert bench.total() == pytest.approx(bench.planned) and list(bench.session.outdated()) == outdated
    assert bench.session.summary["settings"].get("litres_per_head") == (None if settings else 40)


def test_the_check_in_epanet_replaces_the_last_and_goes_with_its_design(bench, project):
    box, counts = EpanetBox(bench.session), []
    bench.settings(supply_hours=11.0)
    bench.edit("toggle_pump_rule", (1500, 0), rule="force")
    bench.total()
    before = project.count()
    for _ in range(2):
        box.run.click()
        bench.wait(lambda: not box.worker.busy)
        assert "passes" in box.verdict.text() and box.check.summary["supply_hours"] == 11
        counts.append(project.count())
    assert counts == [before + 3] * 2 and bench.session.layers.get("checked_tanks").featureCount()
    bench.edit("delete", (2000, 1000))
    assert bench.total() and project.count() == before and not box.verdict.text()


def test_the_toolbox_check_refuses_the_route_for_the_design(bench, run):
    get = bench.session.layers.get
    for nodes, pipes, label in (("route_nodes", "pipes", "Nodes"), ("nodes", "route_pipes", "Pipes")):
        with pytest.raises(QgsProcessingException, match=f"Choose the layer '{label}'"):
            run("verifydesign", NODES=get(nodes), PIPES=get(pipes), TANKS=get("tanks"))


def test_undo_brings_back_the_very_design(bench):
    first = bench.session.design
    bench.edit("delete", (2000, 1000))
    assert bench.total() and bench.session.design is not first
    bench.layers[0].undoStack().undo()
    assert bench.total() and bench.session.design is first


def test_route_again_keeps_the_edited_villages(bench):
    bench.edit("add_village", (0, 2000), name="North", population=300.0, demand=0.2)
    bench.edit("draw_pipe", (2000, 1000), (0, 2000))
    bench.total()
    bench.session.plan(from_route=True)
    assert bench.total() and bench.links() == {"source-J1", "J1-A", "A-B", "B-C", "J1-V1"}


def test_a_filter_on_the_route_loses_nothing(bench):
    before = bench.state()
    bench.layers[0].setSubsetString("id = 'A'")
    assert bench.state() == before and bench.layers[0].featureCount() == 1


def test_a_newer_edit_cancels_an_older_run(bench, wait):
    totals = []
    bench.session.designed.connect(lambda: totals.append(bench.session.summary["population"]))
    for number in range(3):
        bench.edit("add_village", (300 * number + 200, -300), name="", population=100.0, demand=0.1)
        bench.session.designing.start()
    bench.total()
    assert totals == [2700]


def test_a_saved_result_that_is_open_shows_the_next_save(bench, project, qgis_iface, wait, tmp_path):
    page = ResultsPage(bench.session, qgis_iface)

    def save():
        page.save_to(tmp_path / "saved")
        wait(lambda: not page.worker.busy)

    save()
    pipes = project.addMapLayer(QgsVectorLayer(f"{tmp_path}/saved/result.gpkg|layername=pipes"))
    assert sum(pipe["length_m"] for pipe in pipes.getFeatures()) == pytest.approx(3000, rel=0.01)
    bench.edit("delete", (2000, 1000))
    bench.total()
    save()
    assert sum(pipe["length_m"] for pipe in pipes.getFeatures()) == pytest.approx(2000, rel=0.01)
    assert pipes.featureCount() == bench.session.layers.get("pipes").featureCount() and not bench.refusals


def test_alternatives_are_compared_restored_and_saved(bench, project, tmp_path):
    session = bench.session
    keep_alternative(session, "first")
    bench.edit("delete", (2000, 1000))
    session.set_settings({"supply_hours": 8.0})
    second = bench.total()
    keep_alternative(session, "second")
    rows = dict(comparison([kept["summary"] for kept in session.alternatives.values()]))
    assert rows["Supply hours of the primary mains (h/day)"] == ["16", "8"] and rows["Length (km)"] == ["3.0", "2.0"]
    assert project.write(str(tmp_path / "plan.qgs")) and project.read(str(tmp_path / "plan.qgs"))
    assert bench.total() == second and session.given == {"supply_hours": 8.0}
    restore_alternative(session, "first")
    assert bench.total() == pytest.approx(bench.planned)


@pytest.mark.parametrize(("entry", "told"), [('{"format_version": 99}', "newer Standpost"), ("[1", "damaged")])
def test_a_scheme_that_cannot_be_read_is_left_whole(bench, project, entry, told):
    project.writeEntry(*ENTRY, entry)
    bench.storage.read()
    bench.session.set_settings({"tanks": False})
    bench.storage.write()
    assert told in bench.refusals[0] and project.readEntry(*ENTRY)[0] == entry


def test_removed_layers_are_missed_not_ignored(bench, project):
    project.removeMapLayer(bench.session.inputs["dem"])
    bench.session.redesign()
    assert bench.total() is None and "DEM" in str(bench.session.problem)
    project.removeMapLayer(bench.layers[1])
    assert bench.session.history is None


def test_layers_and_fields_are_guessed(tmp_path):
    two = [([(0, 0)], 1, 2), ([(1, 1)], 1, 2)]
    layers = {
        "villages": memory("all_villages", "Point", two, fields="&field=Pop_2011:int&field=Pop_2021:int"),
        "source": memory("x", "Point", [([(0, 0)],)]),
        "roads": memory("Estradas", "LineString"),
        "dem": slope(tmp_path / "dem.tif"),
    }
    others = [memory("rivers", "LineString"), memory("places", "Polygon", fields="&field=population:string")]
    assert guess_layers([*others, *layers.values()]) == {**layers, "buildings": None}
    homes = memory("osm_buildings", "Polygon")
    guessed = guess_layers([homes, layers["source"]])
    assert guessed["villages"] is None and guessed["buildings"] is homes
    assert guess_population(layers["villages"]) == "Pop_2021"
    assert guess_layers([memory(name, "LineString") for name in "ab"])["roads"] is None


def test_the_settings_form_gives_back_what_it_is_shown():
    form = SettingsForm((*DESIGN_SETTINGS, *ROUTE_SETTINGS))
    assert form.given() == {}
    given = {"tanks": False, "max_tanks": 0, "budget": 1.5e9, "tariff": 0.125, "method": "ilp", "currency": "RWF"}
    form.show_values(given)
    assert form.given() == given


def test_text_follows_the_language():
    for locale, words in (("pt_BR", ["Tubos", "Bombas"]), ("de", ["Pipes", "Pumps"])):
        translation.set_language(locale)
        assert list(figures.cost_parts({"costs": {"pipes": 1, "pump_capital": 1}})) == words


@pytest.mark.parametrize(("locale", "shown"), [("fr_FR", "1\u00a0369"), ("pt_BR", "1.369"), ("en_GB", "1,369")])
def test_a_new_scheme_writes_numbers_as_qgis_does(project, locale, shown):
    usual = QLocale()
    QLocale.setDefault(QLocale(locale))
    try:
        session = Session(project)
    finally:
        QLocale.setDefault(usual)
    session.close()
    assert figures.numbers_for({"settings": session.given}).number(1369) == shown


def test_the_words_in_units_are_translated():
    translation.set_language("fr")
    try:
        assert [with_unit("", unit) for unit in ("l/day", "%/year", "l/s")] == [" (l/jour)", " (%/an)", " (l/s)"]
    finally:
        translation.set_language("")
