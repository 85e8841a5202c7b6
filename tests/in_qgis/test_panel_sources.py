"""A scheme with several sources, or a design year, in the panel."""

import pytest
from panel_bench import memory, point

from standpost.ui.cost_card import CostCard

FIELDS = "&field=id:string&field=yield_lps:double&field=fixed_cost:double&field=unit_cost:double"


def choose(bench, *sources):
    rows = [([place], *values) for place, *values in sources]
    bench.session.set_input(
        "source", bench.session.project.addMapLayer(memory("wells", "Point", rows, fields=FIELDS)).id()
    )
    bench.session.plan()
    assert bench.total(), bench.session.problem


def served_by(bench):
    return {it["id"]: it["source"] for it in bench.session.layers.get("nodes").getFeatures() if it["role"] == "village"}


def test_several_sources_are_planned_as_in_the_toolbox_and_a_pipe_moves_a_village_between_them(bench, run):
    session, first = bench.session, []
    session.changed.connect(lambda: first.append((session.designing.figures or {}).get("total_cost")))
    choose(bench, ((0, 0), "W", 0.9, 1e4, 0.5), ((1900, 1000), "E", 1.5, 2e4, 0), ((0, 2000), "N", 5, 9e7, 0))
    inputs = {name.upper(): value for name, value in session.inputs.items() if value}
    results = run("planscheme", **inputs, LAYOUT="least-pipe", RULES="free", CROSS_COUNTRY=1.5)
    assert bench.total() == pytest.approx(results["TOTAL_COST"], rel=1e-6)
    assert session.summary["tariff_m3"] == pytest.approx(results["TARIFF_M3"], rel=1e-6)
    assert f"{results['TARIFF_M3']:.2f}" in CostCard(session).money.text()
    assert {it["id"]: it["draw_lps"] > 0 for it in session.layers.get("sources").getFeatures()} == {
        "W": True,
        "E": True,
        "N": False,
    }
    assert served_by(bench)["C"] == "E"
    bench.edit("draw_pipe", (0, 0), (1900, 1000))
    assert "two sources" in bench.refusals.pop()
    bench.edit("draw_pipe", (1000, 0), (0, 2000))
    total = bench.total()
    assert served_by(bench)["A"] == "N" and total > 9e7 and [*filter(None, first)][-1] == pytest.approx(total)
    bench.edit("delete", (0, 0))
    assert bench.total() == pytest.approx(total) and {it["id"] for it in bench.route.sources} == {"E", "N"}
    assert bench.route.node("N").points[0].distance(point(0, 2000)) < 0.01 and not bench.refusals


def test_a_growth_rate_waits_for_plan_and_is_applied_once(bench):
    session = bench.session
    bench.settings(growth_rate=2.0, design_period=20)
    assert bench.total() == bench.planned and "growth_rate" in session.outdated()
    for from_route in (False, True):
        session.plan(from_route)
        assert bench.total() and session.summary["population"] == pytest.approx(2400 * 1.02**20, rel=0.002)
        assert session.summary["growth"] and session.summary["first_year"]["population"] == 2400
