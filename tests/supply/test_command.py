"""The command on plain files: what it writes, what its audit catches, and what it says of bad input."""

from dataclasses import replace

import pyogrio
import pytest
from cli import run, summary
from pytest import approx
from supply_cases import Planned, alone, write_csvs

from standpost.formats.supply.audit import audit
from standpost.solver.messages import InfeasibleError, InputError
from standpost.solver.milp import cbc

CASE = {
    "sites": "S source capacity=100 unit_cost=1 salinity=1950 desal_cost=1; N source status=candidate fixed_cost=999;"
    "R reservoir storage=30 safety=0.1 hold_cost=1 min_inflow=1; Z zone single=1 sewage=0.5; W wastewater capacity=9",
    "links": "S R capacity=90; N Z; R Z loss=0.2 unit_cost=1; Z W",
    "periods": "Z 2025 demand=40; Z 2030 demand=60",
    "sizes": "W role=module capacity=50 build_cost=7",
}
SITES, LINKS = "S source capacity=10; Z zone demand=4", "S Z"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("supply")
    assert run("supply", *write_csvs(folder, **CASE), "--out", folder / "out").code == 0
    names = ("sites", "zones", "links")
    return summary(folder / "out"), {
        name: pyogrio.read_dataframe(folder / "out/result.gpkg", layer=name) for name in names
    }


def test_the_written_result_passes_the_audit_and_its_costs_add_up(written):
    figures, layers = written
    assert audit(alone(CASE), layers, figures["total_cost"], figures["bound"]) == []
    assert sum(layer["cost"].sum() for layer in layers.values()) == approx(figures["total_cost"])
    assert layers["zones"]["start"].dt.year.tolist() + layers["zones"]["end"].dt.year.tolist() == [
        2025,
        2030,
        2030,
        2035,
    ]


@pytest.mark.parametrize(
    ("layer", "key", "field", "value", "check"),
    [
        ("links", "R", "flow", 49, "balance"),
        ("links", "S", "flow", 95, "'capacity' at S → R"),
        ("links", "S", "flow", 0.5, "min_inflow"),
        ("links", "Z", "flow", 1, "sewage"),
        ("links", "S", "desal_from", 1, "salinity"),
        ("links", "R", "desal_to", 1, "desalination"),
        ("links", "R", "cost", 1, "cost"),
        ("sites", "R", "stock", 31, "storage"),
        ("sites", "R", "stock", 3, "safety"),
        ("sites", "R", "spill", 3, "spill"),
        ("sites", "S", "open", 0, "status"),
        ("sites", "N", "open", 1, "status"),
        ("sites", "W", "built", "", "'capacity' at W"),
        ("zones", "Z", "shortage", 1, "shortage"),
    ],
)
def test_the_audit_catches_a_changed_result(written, layer, key, field, value, check):
    figures, layers = written
    frame = layers[layer].copy()
    frame.loc[(frame["from_site" if layer == "links" else "id"] == key) & (frame["period"] == "2025"), field] = value
    faults = audit(alone(CASE), {**layers, layer: frame}, figures["total_cost"], figures["bound"])
    assert check in " ".join(map(str, faults))


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"links": "S Z; S Y"}, "'links.csv', row 3, field 'to_site' holds 'Y'. No site has this id."),
        ({"sites": SITES + "; S plant"}, "row 4 (S), field 'id' holds 'S'. So does row 2"),
        ({"sites": SITES + "; R reservoir"}, "row 4 (R), field 'id' holds 'R'. Nothing feeds"),
        ({"sites": SITES + "; P plant", "links": "S Z; P Z"}, "row 4 (P), field 'id' holds 'P'. Nothing feeds"),
        ({"sites": SITES + "; A plant; B plant", "links": "S Z; A B; B A"}, "row 4 (A)"),
        ({"sites": "S source capacity=-1; Z zone demand=4"}, "row 2 (S), field 'capacity' holds '-1'"),
        ({"links": "S Z capacity=-1"}, "row 2, field 'capacity' holds '-1'"),
        ({"links": "S Z loss=20"}, "0.2 for 20%"),
        ({"links": "S Z; Z Z"}, "two different sites"),
        ({"links": "S Z pipe_cost=3"}, "field 'length_m'"),
        ({"sites": "S well; Z zone demand=4"}, "Choose one of: source"),
        ({"sites": "S source demand=1; Z zone demand=4"}, "row 2 (S), field 'demand'"),
        ({"sites": "S source; Z zone need=4"}, "no field 'demand'"),
        ({"sites": "S source; Z zone demand=4 sewage=0.5"}, "Link this zone"),
        ({"sites": "S source stock=9 storage=2; Z zone demand=4"}, "more than the storage"),
        ({"periods": "Z 1; Y 1"}, "'periods.csv', row 3, field 'site'"),
        ({"periods": "Z 1; Z 1"}, "row 3, field 'period'"),
        ({"periods": "Z 1; S 2 capacity=-5"}, "'periods.csv', row 3, field 'capacity'"),
        ({"periods": "Z 1; S 2 loss=1"}, "'periods.csv', row 3, field 'loss'"),
        ({"sizes": "S role=module"}, "'sizes.csv', row 2, field 'capacity'"),
    ],
)
def test_bad_input_is_named_by_row(tmp_path, tables, said):
    done = run("supply", *write_csvs(tmp_path, **{"sites": SITES, "links": LINKS, **tables}), "--out", tmp_path / "out")
    assert (done.code, said in done.err, (tmp_path / "out").exists()) == (2, True, False), done.err


def test_unmet_demand_exits_with_3_unless_shortage_is_allowed(tmp_path):
    files = write_csvs(tmp_path, sites=SITES, links=LINKS, periods="Z 1; Z 2 demand=12.5")
    done = run("supply", *files, "--out", tmp_path / "out")
    said = "In period 2, 2.5 m³ is short at Z. At their limit: S (capacity 10)."
    assert (done.code, said in done.err, "period 1" in done.err) == (3, True, False)
    assert run("supply", *files, "--out", tmp_path / "out", "--shortage-cost", 2).code == 0
    assert summary(tmp_path / "out")["total_cost"] == approx(5)
    assert said in summary(tmp_path / "out")["warnings"][0]


@pytest.mark.parametrize(
    ("sites", "links", "said"),
    [
        ("S source; Z zone demand=4", "S Z capacity=3", r"1 m³ .* S → Z \(capacity 3\)"),
        ("A source capacity=3; B source capacity=2; Z zone demand=4 single=1", "A Z; B Z", "1 m³ .* one supplier"),
        ("D source stock=3; Z zone demand=4", "D Z", r"1 m³ .* D \(stock\)"),
        ("S source; Z zone demand=4 sewage=0.5; W wastewater capacity=1", "S Z; Z W", r"2 m³ .* W \(capacity 1\)"),
        ("S source; R reservoir storage=1 safety=1; Z zone demand=4", "S R; R Z", "'safety' of R is missed by 3 m³"),
        ("S source; R reservoir min_inflow=9; Z zone demand=4", "S R; R Z", "'min_inflow' of R is missed by 5 m³"),
    ],
)
def test_the_cause_of_a_shortfall_is_named(sites, links, said):
    with pytest.raises(InfeasibleError, match=said):
        Planned(sites, links)


def test_periods_are_put_in_order_and_gaps_and_stray_fields_are_reported():
    plan = Planned(SITES, LINKS, periods="Z 10 demnad=3; Z 9")
    assert plan.summary["periods"] == ["9", "10"]
    assert "planned: 9, 10" in plan.warnings
    assert "not used: demnad" in plan.warnings
    assert Planned(SITES, LINKS, periods="Z wet; Z dry").summary["periods"] == ["wet", "dry"]


def test_a_plan_with_no_demand_is_empty(tmp_path):
    files = write_csvs(tmp_path, sites="S source x=0 y=0; Z zone demand=0 x=900 y=0", links=LINKS)
    assert run("supply", *files, "--out", tmp_path / "out").code == 0
    assert summary(tmp_path / "out")["total_cost"] == 0


def test_names_stay_text_in_the_report():
    report = Planned("<b>S</b> source; Z zone demand=4 name=<script>", "<b>S</b> Z").report
    assert "&lt;script&gt;" in report
    assert "<script>" not in report and "<b>S" not in report


@pytest.mark.parametrize(
    ("sweep", "values", "only", "costs"),
    [
        ("links.loss", "0 0.5", "", [30, 60]),
        ("links.loss", "-50%,0%,+150%", "", [30 / 0.9, 30 / 0.8, 60]),
        ("demand", "50% 200%", "", [18.75, 75]),
        ("sites.capacity", "0", "source", [300]),
        ("shortage_cost", "1, 10", "", [30, 37.5]),
    ],
)
def test_what_if(sweep, values, only, costs):
    plan = Planned(
        "S source unit_cost=1; Z zone demand=10",
        "S Z loss=0.2",
        periods="Z 1; Z 2 demand=20",
        shortage_cost=10,
        sweep=sweep,
        sweep_values=values,
        sweep_only=only,
    )
    assert plan.layers["sweep"]["total_cost"].tolist() == approx(costs)
    assert plan.cost == approx(37.5)
    assert "The minimum cost for each value" in plan.report


def test_a_what_if_goes_on_past_a_value_with_no_plan():
    plan = Planned(SITES, LINKS, sweep="sites.capacity", sweep_values="1 5")
    assert plan.layers["sweep"]["status"].tolist() == ["infeasible", "optimal"]
    assert "infeasible" in plan.report


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"sweep": "capacity"}, "sites.capacity, links.capacity"),
        ({"sweep": "links.loss"}, "no value to vary"),
        ({"sweep": "shortage_cost"}, "no value to vary"),
        ({"sweep": "demand", "sweep_values": "1 a"}, "Give up to 100 values"),
        ({"sweep": "demand", "sweep_only": "Y"}, "No site has this id"),
        ({"min_plants_last": 1}, "min_plants_last"),
        ({"start_date": "soon"}, "Give a date"),
    ],
)
def test_bad_settings(settings, said):
    with pytest.raises(InputError, match=said):
        Planned(SITES, LINKS, **settings)


def test_misspelt_fields_are_named_and_other_fields_are_not():
    zones = "Z zone demand=4 Singel=1"
    planned = Planned("S source capacty=1 owner=town fixed_cost=1 fixed_cost2=3", "S Z lossse=0.2", zones=zones)
    for named in ("capacty (capacity?).", "lossse (loss?).", "Singel (single?)."):
        assert f"not used: {named}" in planned.warnings


def test_a_false_proof_is_refuted(monkeypatch):
    """CBC is made to prove that it is best to open every source."""
    honest = cbc.run

    def wrong(matrix, request, monitor):
        if not matrix.integer.any():
            return honest(matrix, request, monitor)
        found = honest(replace(matrix, costs=matrix.costs * (1 - 2 * matrix.integer)), request, monitor)
        return replace(found, bound=float(matrix.costs @ found.values))

    monkeypatch.setattr(cbc, "run", wrong)
    sites = "A source status=candidate fixed_cost=5; B source status=candidate fixed_cost=9; Z zone demand=4"
    planned = Planned(sites, "A Z unit_cost=0.5; B Z")
    assert (planned.summary["status"], planned.cost) == ("optimal", approx(7))
