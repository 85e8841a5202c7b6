"""Several sources in one design: separate trees, springs in a box, boreholes, power, and the tariff."""

import math
from dataclasses import replace

import geopandas as gpd
import pytest
import shapely
from forests import BOX, SPRING, TWO_TREES, WELL, designed, layer_costs, tables

from standpost import api
from standpost.formats.design.audit_sources import audit_sources
from standpost.formats.design.tables import DesignTables
from standpost.solver.messages import AuditError
from standpost.solver.network.settings import DesignSettings

FREE = {"rules": "free"}
ONE_WELL = (WELL, [("W", "B", 300)])


@pytest.fixture(scope="module")
def solar():
    return designed(*TWO_TREES, power="solar")


def row(result, layer, name, key="id"):
    return result.layers[layer].set_index(key).loc[name]


def test_a_solar_borehole_and_its_tariff_match_the_calculation_in_the_manual(solar):
    flow = 0.5 * 24 / 6
    friction = 10.68 * 300 * (flow / 1000 / 140) ** 1.852 / 0.0582**4.87
    head = 110 + 7 + 2 + friction - 60
    riser_loss = 10.68 * 50 * (flow / 1000 / 120) ** 1.852 / 0.05**4.87
    power = 9.80665 * flow / 1000 * (head + riser_loss) / (0.7 * (0.65 + 0.23 * math.log10(flow)))
    array = power * 6 / (5 * 0.7)
    pump, tank = solar.layers["pumps"].iloc[0], row(solar, "tanks", "B", "node")
    assert (pump["power"], pump.flow_lps, pump.riser_m, pump.riser_mm, pump.motor_kw) == ("solar", 2, 50, 50, 3)
    assert (pump.head_m, pump.riser_loss, pump.array_kwp) == pytest.approx((head, riser_loss, array), rel=2e-3)
    assert (tank.volume_m3, tank.height_m) == (40, 7)

    pipe, structures, pumps, panels = (
        300 * 184,
        400_000 + 500_000 + tank.cost,
        2 * 3 * 30_000 + 50 * 900,
        array * 60_000,
    )
    pumped = 0.5 * 86.4 * 365
    running = 120_000 + 0.5 * pumped + 0.5052 * pumped / 1000 * 200
    running += 0.005 * (pipe + structures) + 0.04 * pumps + 0.01 * panels
    annual = running + (pipe + structures) / 40 + pumps / 10 + panels / 20
    wanted = {
        "capital_cost": pipe + structures + pumps + panels,
        "annual_cost": annual,
        "tariff_m3": annual / (pumped / 1.2),
        "tariff_m3_without_renewals": running / (pumped / 1.2),
        "tariff_household": annual / (900 / 5) / 12,
    }
    scheme = next(scheme for scheme in solar.summary["schemes"] if scheme["source"] == "W")
    assert {key: scheme[key] for key in wanted} == pytest.approx(wanted, rel=2e-4)
    assert scheme["tariff_m3"] == pytest.approx(17.53, abs=0.005)


def test_each_tree_has_its_own_source_hours_and_costs(solar):
    nodes, summary = solar.layers["nodes"].set_index("id"), solar.summary
    assert nodes["source"][["A", "B"]].tolist() == ["S", "W"]
    # The spring needs no pump, and so no sun.
    assert nodes["hours"][["S", "W"]].tolist() == [16, 6]
    assert layer_costs(solar) == pytest.approx(summary["total_cost"])
    for key in ("capital_cost", "annual_cost"):
        assert sum(scheme[key] for scheme in summary["schemes"]) == pytest.approx(summary[key])


def test_a_forest_is_written_checked_rationed_and_designed_again(solar, tmp_path):
    solar.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("Capital cost") < page.index("Tariff per m³") < page.index("<figure")
    assert api.verify(design=tmp_path).summary["status"] == "passed"
    assert api.design(scheme_file=tmp_path).summary["total_cost"] == pytest.approx(solar.summary["total_cost"])
    rationed = api.ration(design=tmp_path, days=1, check_pressure=False)
    assert not [warning for warning in rationed.warnings if "Nothing limits" in warning]


@pytest.mark.parametrize(("field", "value"), [("yield_lps", 1.9), ("cost", 1.0), ("draw_lps", 0.1)])
def test_the_audit_finds_a_wrong_source(solar, field, value):
    whole = DesignTables("", solar.layers, DesignSettings(), solar.summary)
    audit_sources(whole)
    sources = solar.layers["sources"].copy()
    sources.loc[1, field] = value
    with pytest.raises(AuditError, match=f"W: {field}"):
        audit_sources(replace(whole, layers={**solar.layers, "sources": sources}))


def test_a_borehole_gives_its_yield_only_while_it_is_pumped():
    nodes = [("W", "source", 100, 60, 0, None, 1), WELL[1]]
    assert row(designed(nodes, ONE_WELL[1], **FREE, power="cheapest"), "sources", "W")["power"] == "grid"
    with pytest.raises(api.InfeasibleError, match=r"W gives 0\.25 l/s as a daily mean, but its villages need 0\.5"):
        designed(nodes, ONE_WELL[1], **FREE, power="solar")


def test_a_borehole_with_two_mains_has_one_pump():
    nodes = [*WELL, ("C", "village", 40, None, 0.2)]
    pumps = designed(nodes, [("W", "B", 100), ("W", "C", 100)]).layers["pumps"]
    assert (pumps["flow_lps"].tolist(), pumps["riser_m"].tolist()) == (pytest.approx([1.05]), [50])


def on_map(case, places, **options):
    given = tables(*case)
    nodes = gpd.GeoDataFrame(given["nodes"], geometry=shapely.points(places), crs=32636)
    at = dict(zip(nodes["id"], places))
    lines = [shapely.LineString([at[start], at[end]]) for start, end, _ in case[1]]
    return api.design(nodes=nodes, pipes=gpd.GeoDataFrame(geometry=lines, crs=32636), **FREE, **options)


def power_line(x):
    return gpd.GeoDataFrame(geometry=[shapely.LineString([(x, -9000), (x, 9000)])], crs=32636)


def test_a_far_grid_is_paid_for_and_gives_way_to_the_cheapest_power(tmp_path):
    places = [(500_000, 0), (500_300, 0)]
    costs = {
        power: on_map(ONE_WELL, places, power=power, power_lines=power_line(496_000))
        for power in ("grid", "solar", "diesel", "cheapest")
    }
    pump = costs["grid"].layers["pumps"].iloc[0]
    assert (pump.line_m, pump.plant_cost) == pytest.approx((4000, 4000 * 600), rel=2e-3)
    cheapest = costs.pop("cheapest")
    assert cheapest.summary["total_cost"] == min(result.summary["total_cost"] for result in costs.values())
    assert row(cheapest, "sources", "W")["power"] == "solar"
    costs["grid"].save(tmp_path)
    assert api.design(scheme_file=tmp_path).summary["total_cost"] == pytest.approx(costs["grid"].summary["total_cost"])


def test_drawn_trees_that_cross_stay_apart():
    result = on_map(TWO_TREES, [(500_000, 0), (500_600, 0), (500_300, -150), (500_300, 150)])
    assert result.layers["sources"]["villages"].tolist() == [1, 1]


def test_springs_mains_are_sized_for_their_yields(tmp_path):
    result = designed(*BOX, **FREE)
    mains = result.layers["pipes"].query("network == 'collection'").set_index("from_node")
    assert mains["flow_lps"].to_dict() == pytest.approx({"East": 0.3, "West": 4})
    assert mains["diam_mm"]["West"] > mains["diam_mm"]["East"]
    assert (mains["head_out"] >= 495).all()
    assert row(result, "sources", "Box")[["kind", "yield_lps", "cost"]].tolist() == ["box", 4.3, 50_000]
    assert layer_costs(result) == pytest.approx(result.summary["total_cost"])
    result.save(tmp_path)
    assert api.design(scheme_file=tmp_path).summary["total_cost"] == pytest.approx(result.summary["total_cost"])


SPRINGS = {
    "inflows": "[JUNCTIONS]\nEast 500 -0.3\nWest 502 -0.5\nBox 480 0\nTap 450 0.4\n",
    "reservoirs": "[JUNCTIONS]\nTap 450 0.4\n[RESERVOIRS]\nEast 500\nWest 502\n[TANKS]\nBox 480 1 0 2 4 0\n",
}


@pytest.mark.parametrize(("kind", "flows"), [("inflows", [0.3, 0.5]), ("reservoirs", [0.4, 0.4])])
def test_springs_of_an_epanet_file_meet_in_a_box(tmp_path, kind, flows):
    pipes = "[PIPES]\nP1 East Box 100 40 140\nP2 West Box 120 40 140\nP3 Box Tap 200 32 140\n[OPTIONS]\nUnits LPS\n"
    (tmp_path / "net.inp").write_text(SPRINGS[kind] + pipes)
    laid = api.design(scheme_file=tmp_path / "net.inp", **FREE).layers["pipes"].set_index("link")
    assert laid["flow_lps"][["P1", "P2"]].tolist() == pytest.approx(flows)


@pytest.mark.parametrize(
    ("nodes", "pipes", "settings", "error", "words"),
    [
        (TWO_TREES[0], [*TWO_TREES[1], ("A", "B", 50)], {}, api.InputError, "do not meet in one box"),
        (*TWO_TREES, {"max_tanks": 1}, api.InputError, "scheme of one source"),
        (*TWO_TREES, {"source_yield": 9}, api.InputError, "is for one source"),
        ([("East", "source", 490, None, 0, None, 1), *BOX[0][1:]], BOX[1], {}, api.InfeasibleError, "from East to Box"),
        ([*SPRING, ("W", "source", 100, 60, 0, None, -1), WELL[1]], TWO_TREES[1], {}, api.InputError, "yield_lps"),
    ],
)
def test_what_cannot_be_designed_is_refused(nodes, pipes, settings, error, words):
    with pytest.raises(error, match=words):
        designed(nodes, pipes, **FREE, **settings)


def test_a_missing_yield_an_idle_source_and_a_doubtful_depth_are_named():
    nodes = [("S", "source", 300, 40), SPRING[1], *WELL, ("X", "source", 10)]
    said = " ".join(designed(nodes, TWO_TREES[1], **FREE).warnings)
    assert "No yield was given for S, so it was not checked" in said
    assert "over 200 m below the ground at: S. Check" in said
    assert "left out with their pipes: X." in said


def test_a_loan_and_subsidies_change_the_tariff_and_not_the_design():
    plain = designed(*ONE_WELL, **FREE).summary
    paid = designed(*ONE_WELL, **FREE, grant=60, energy_subsidy=50, bills_paid=80).summary
    # The annuity of 15 years at 7%, from a table.
    annual = plain["annual_cost"] + 0.4 * plain["capital_cost"] * 0.109795 - plain["annual_costs"]["energy"] / 2
    assert paid["total_cost"] == plain["total_cost"]
    assert paid["tariff_m3"] == pytest.approx(annual / (0.8 * plain["billed_m3"]), rel=1e-5)
