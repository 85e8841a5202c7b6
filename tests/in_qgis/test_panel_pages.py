"""What the panel shows while it works, its settings and warnings, and a project's several schemes."""

import time
from pathlib import Path

import pytest
from panel_bench import UTM, memory, point

import standpost
from standpost.jobs import planscheme
from standpost.solver.messages import Message, listed
from standpost.solver.network.pricing import Designer
from standpost.ui import work
from standpost.ui.background import Worker
from standpost.ui.cost_card import CostCard
from standpost.ui.named_places import NamedPlaces
from standpost.ui.offered import SCHEME_SETTINGS, TENDER_SETTINGS
from standpost.ui.price_book import open_book, save_book
from standpost.ui.results_page import ResultsPage
from standpost.ui.settings_page import SettingsPage
from standpost.ui.start_dialog import StartDialog
from standpost.ui.wording import reworded, said

ROOT = Path(standpost.__file__).resolve().parent


def test_the_cost_shows_first_then_the_layers_then_the_bound(bench):
    session, card, seen = bench.session, CostCard(bench.session), []
    session.changed.connect(lambda: seen.append((card.total.text(), session.summary["total_cost"], card.proof.text())))
    bench.settings(rules="practical")
    total = bench.total()
    new = [(cost == total, proof[:7]) for text, cost, proof in seen if f"{total:,.0f}" in text]
    assert list(dict.fromkeys(new))[:2] == [(False, "Working"), (True, "Working")] and new[-1][1] != "Working"
    assert 0.9 * total < session.summary["bound"] <= total and session.before == bench.planned
    assert session.design.result.summary["bound"] == session.summary["bound"] and session.ready


def test_one_designer_serves_until_the_prices_or_settings_change(bench, monkeypatch):
    used, unbounded = [], Designer.unbounded
    monkeypatch.setattr(Designer, "unbounded", lambda self, *rest: used.append(self) or unbounded(self, *rest))
    for place in (1100, 1200):
        bench.edit("move", (place - 100, 0), (place, 0))
        bench.total()
    bench.settings(min_pressure=9.0)
    bench.total()
    assert len(used) == 3 and used[0] is used[1] is not used[2]


def test_a_saved_price_book_brings_its_prices_back(bench, tmp_path):
    session, worker, book = bench.session, Worker(bench.session), tmp_path / "shared.xlsx"
    bench.settings(exchange_rate=2.0, currency="ZAR", tariff=3.0)
    saved, cost = dict(session.given), bench.total()
    save_book(session, worker, book)
    bench.wait(book.exists)
    bench.settings(exchange_rate=5.0, tariff=9.0, wages=1.0)
    assert bench.total() > 2 * cost
    open_book(session, worker, book)
    bench.wait(lambda: session.given == saved)
    assert bench.total() == pytest.approx(cost)
    assert not bench.refusals


def test_stop_keeps_the_route_that_the_search_has_shown(bench, monkeypatch):
    session, routed = bench.session, work.routed

    def endless(request, designer):
        found = routed(request, designer)
        request.monitor.on_preview(found[0])
        while not request.monitor.is_stopped():
            request.monitor.check()
            time.sleep(0.005)
        return found

    monkeypatch.setattr(work, "routed", endless)
    session.choose_source(point(0, 1000), UTM)
    session.plan()
    bench.wait(lambda: session.can_keep_best)
    assert session.layers.get("search").featureCount() >= 3
    session.stop()
    assert bench.total() and bench.route.source.points[0].distance(point(0, 1000)) < 0.01
    assert session.ready and not session.notice and session.layers.get("search") is None


def test_settings_are_grouped_searched_and_marked(bench, qgis_iface):
    assert all(item.group for item in (*SCHEME_SETTINGS, *TENDER_SETTINGS) if item.advanced)
    page = SettingsPage(bench.session, qgis_iface)
    form = page.form

    def shown():
        return {name for name, editor in form.editors.items() if editor.isVisibleTo(page)}

    assert {"litres_per_head", "rules"} <= shown() and len(shown()) < 12
    page.search.setText("PUMPS wagés")
    assert "wages" in shown() and len(shown()) < 4
    form.editors["wages"].setValue(5)
    assert bench.session.given["wages"] == 5 and form.labels["wages"].font().bold()
    assert form.groups["Pumps"].heading.text() == "Pumps: 1 changed"
    page.search.clear()
    page.only_changed.setChecked(True)
    assert shown() == set(bench.session.given)
    form.editors["wages"].clear()
    assert "wages" not in bench.session.given and "wages" not in shown()


def test_the_toolbox_lists_advanced_settings_by_group(provider):
    names = {item.name.upper() for item in planscheme.JOB.settings if item.advanced}
    labels = [it.description() for it in provider.algorithm("planscheme").parameterDefinitions() if it.name() in names]
    groups = [label.partition(" · ")[0] for label in labels]
    assert groups == sorted(groups, key=groups.index) and "Pumps" in groups and all(" · " in it for it in labels)


def test_a_click_on_a_warning_zooms_to_each_of_its_places(bench, qgis_iface):
    canvas = qgis_iface.mapCanvas()
    canvas.setDestinationCrs(UTM)
    card = CostCard(bench.session, canvas)
    warnings = card.messages
    bench.type_in("B", demand_lps=2.0)
    bench.type_in("C", demand_lps=1.0, name="Up, Down (old)")
    (row,) = (row for row, text in enumerate(warnings.texts()) if "their own 'Daily mean demand'" in text)
    for place in ((2000, 500), (2000, 0), (2000, 1000), (2000, 500)):
        warnings.itemClicked.emit(warnings.item(row))
        assert canvas.center().distance(point(*place)) < 0.1


def test_a_warning_means_a_link_or_a_node_as_its_sentence_says(bench):
    layers = dict(bench.session.design.result.layers)
    layers["pipes"] = layers["pipes"].assign(link=layers["pipes"]["to_node"])
    places, names = NamedPlaces(layers), listed(["C (12 m)"])
    assert places.of(Message("The tank at {places}.", places=names)) == (pytest.approx(tuple(point(2000, 1000))),)
    ((x, y),) = places.of(Message("The pump on link {places}.", places=names))
    assert x == pytest.approx(point(2000, 0).x()) and y < point(0, 1000).y()


def test_messages_name_labels_and_tools_and_leave_users_names_alone():
    message = Message("Raise the gap (road_gap) (--road-gap), min_tank_height or 'demand_lps' at {at}.", at="min_run")
    assert said(message) == "Raise the gap, 'Minimum tank height' or 'demand_lps' at min_run."
    code = "".join(
        path.read_text() for folder in ("solver", "formats", "jobs") for path in (ROOT / folder).rglob("*.py")
    )
    assert [start for start in reworded() if f'"{start}' not in code] == []


def test_a_project_holds_several_schemes(bench, project, tmp_path):
    session, schemes = bench.session, bench.storage.schemes
    first, places = session.layers.get("pipes").id(), {name: session.inputs[name] for name in ("villages", "source")}
    schemes.add("North")
    assert session.history is None and session.given["rules"] == "free" and "villages" not in session.inputs
    session.set_inputs(places)
    bench.settings(litres_per_head=90.0)
    session.plan()
    second = bench.total()
    assert second > bench.planned and session.layers.get("pipes").id() != first
    assert project.write(str(tmp_path / "two.qgs")) and project.read(str(tmp_path / "two.qgs"))
    assert not bench.refusals
    assert schemes.names() == {1: "Scheme 1", 2: "North"} and project.mapLayer(first).featureCount()
    assert {group.name() for group in project.layerTreeRoot().findGroups()} == {"Standpost", "Standpost: North"}
    resting = bench.layers[0]
    schemes.choose(1)
    assert bench.total() == bench.planned and "litres_per_head" not in session.given and resting.readOnly()
    bench.type_in("B", demand_lps=3.0)
    assert bench.total() > bench.planned
    schemes.delete()
    assert bench.total() == second and schemes.names() == {2: "North"} and project.mapLayer(first) is None


def test_a_drawn_network_becomes_a_scheme_of_its_own(bench, project, run):
    rows = [([(0, 0)], "S", "source", 0.0), ([(1000, 500)], "X", "village", 1.0), ([(2000, 0)], "Y", "village", 2.0)]
    nodes = project.addMapLayer(
        memory("n", "Point", rows, fields="&field=id:string&field=role:string&field=demand:double")
    )
    pipes = project.addMapLayer(memory("p", "LineString", [([(2000, 0), (0, 0)],), ([(1000, 1), (1000, 500)],)]))
    dialog, session = StartDialog(bench.session, bench.storage.schemes), bench.session
    dialog.show()
    assert dialog.boxes["pipes"].count() == 2 and dialog.boxes["source"].currentLayer() is None
    dialog.boxes["nodes"].setLayer(nodes)
    dialog.boxes["pipes"].setLayer(pipes)
    dialog.accept()
    cost = run("designnetwork", NODES=nodes, PIPES=pipes, DEM=session.inputs["dem"], RULES="free")["TOTAL_COST"]
    assert bench.total() == pytest.approx(cost) and len(bench.storage.schemes.names()) == 2
    assert not session.outdated() and session.drops_edits(from_route=False)
    bench.edit("move", (1000, 500), (1000, 900))
    assert bench.total() > cost and not bench.refusals


def test_a_scheme_file_with_no_map_is_designed_on_its_own_terms(bench, project, run, tmp_path):
    session, file = bench.session, tmp_path / "scheme.xml"
    design = {name.upper(): session.layers.get(name) for name in ("route_nodes", "route_pipes")}
    run("exportscheme", NODES=design["ROUTE_NODES"], PIPES=design["ROUTE_PIPES"], OUTPUT=file)
    dialog = StartDialog(session, bench.storage.schemes)
    dialog.tabs.setCurrentIndex(1)
    dialog.file.setFilePath(str(file))
    dialog.accept()
    cost = run("designnetwork", SCHEME_FILE=file)["TOTAL_COST"]
    assert bench.total() == pytest.approx(cost), session.problem
    assert project.write(str(tmp_path / "file.qgs")) and project.read(str(tmp_path / "file.qgs"))
    session.redesign()
    assert bench.total() == pytest.approx(cost) and session.basis.drawn, session.problem


def test_the_tender_button_writes_the_package_with_the_panels_rates(bench, qgis_iface, tmp_path):
    page, design = ResultsPage(bench.session, qgis_iface), bench.session.design
    bench.settings(contingency=12.0)
    assert bench.total() and bench.session.design is design
    page.write_tender(tmp_path / "tender")
    bench.wait(lambda: not page.worker.busy)
    assert not bench.refusals and len(list((tmp_path / "tender").iterdir())) == 5
    assert "River crossings" in page.tender_notes.text() and "No roads" not in page.tender_notes.text()
