"""Columns by other names and in other units: each is read rightly, refused, or named in a warning."""

import re

import numpy as np
import pandas as pd
import pytest
from cli import run, summary
from hypothesis import given
from hypothesis import strategies as st
from map_tables import layer as map_table
from shapely import LineString

from standpost.formats.columns import matched
from standpost.formats.layout.route_layers import EXISTING, ROADS, SOURCE, VILLAGES
from standpost.formats.network_layers import CATALOGUE, NODES, PIPES, TANK_COSTS
from standpost.formats.rationing.layers import SITES, SUPPLY
from standpost.formats.supply.layers import LINK_INPUT, PERIOD_INPUT, SITE_INPUT
from standpost.formats.table import Table
from standpost.jobs import all_jobs
from standpost.jobs.forecastdemand import CENSUS
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor

DECLARED = list({item.layer: None for job in all_jobs() for item in job.inputs if item.layer})


def read(layer, columns, chosen=()):
    monitor = Monitor()
    table = columns if isinstance(columns, Table) else Table("t", pd.DataFrame(columns, dtype=object), by_row=True)
    return matched(table, layer, monitor, chosen), " ".join(map(str, monitor.warnings))


@pytest.mark.parametrize(
    ("layer", "heading", "value", "field", "expected"),
    [
        (NODES, "elev", "12", "elevation", 12),
        (NODES, "Elevation (ft)", "100", "elevation", 30.48),
        (NODES, "Ground Level [m a.s.l.]", "7", "elevation", 7),
        (NODES, "Élévation", "7", "elevation", 7),
        (NODES, "高程\uff08米\uff09", "7", "elevation", 7),
        (NODES, "Min pressure (m)", "20", "min_press", 20),
        (NODES, "MinPressure", "20", "min_press", 20),
        (NODES, "min_pressu", "20", "min_press", 20),
        (NODES, "Minimum pressure (bar)", "1,5", "min_press", 15.296),
        (NODES, "min_press_psi", "20", "min_press", 14.061),
        (NODES, "Residual pressure (kg/cm²)", "0.7", "min_press", 7),
        (NODES, "demand_m3d", "86.4", "demand_lps", 1),
        (NODES, "Demand (m³/h)", "3.6", "demand_lps", 1),
        (NODES, "Demand in litres per day", "8640", "demand_lps", 0.1),
        (NODES, "Demand (LPM)", "60", "demand_lps", 1),
        (NODES, "old_tank (litres)", "50000", "old_tank", 50),
        (VILLAGES, "Demand (MLD)", "0.0864", "demand_lps", 1),
        (VILLAGES, "Population ('000)", "1.5", "population", 1500),
        (SOURCE, "Water level (m)", "101", "head", 101),
        (PIPES, "length_km", "1.1", "length_m", 1100),
        (PIPES, "Length in m", "9", "length_m", 9),
        (EXISTING, "diameter_in", "2", "diam_mm", 50.8),
        (EXISTING, 'Dia (")', "2", "diam_mm", 50.8),
        (EXISTING, "diameter_m", "63", "diam_mm", 63),
        (EXISTING, "diameter_m", "0.063", "diam_mm", 63),
        (CATALOGUE, "inner_mm", "58", "bore_mm", 58),
        (CATALOGUE, "ID (mm)", "58", "bore_mm", 58),
        (CATALOGUE, "max_pressure", "60", "rating_m", 60),
        (CATALOGUE, "PN", "10", "rating_m", 101.97),
        (CATALOGUE, "Rating", "PN 16", "rating_m", 163.15),
        (CATALOGUE, "Pressure class", "PN6", "rating_m", 61.18),
        (CATALOGUE, "Working pressure (MPa)", "1.0", "rating_m", 101.97),
        (CATALOGUE, "Rate (Rs/m)", "90", "cost", 90),
        (CATALOGUE, "Cost per km", "9000", "cost", 9),
        (CATALOGUE, "Price ($/ft)", "3.0480", "cost", 10),
        (TANK_COSTS, "Base cost (Rs lakh)", "2", "base_cost", 200_000),
        (TANK_COSTS, "Unit cost (₹ per litre)", "12", "unit_cost", 12_000),
        (TANK_COSTS, "Rate (Rs per million litres)", "5000", "unit_cost", 5),
        (SITE_INPUT, "Capacity (ML)", "2", "capacity", 2000),
        (SITE_INPUT, "Storage (MCM)", "2", "storage", 2e6),
        (LINK_INPUT, "Loss (%)", "20", "loss", 0.2),
        (PERIOD_INPUT, "Demand (m3)", "20", "demand", 20),
        (SITES, "Max rate (l/s)", "1", "max_rate", 3.6),
        (SITES, "max_dry_days", "2", "max_dry", 48),
        (SUPPLY, "Supply (MLD)", "2", "supply", 2000),
        (CENSUS, "Students", "40", "pupils", 40),
    ],
)
def test_a_column_is_read_in_the_unit_of_its_field(layer, heading, value, field, expected):
    table, warnings = read(layer, {heading: [value, ""]})
    assert table.numbers(field, -1.0).tolist() == pytest.approx([expected, -1], rel=1e-4)
    assert "not used" not in warnings


def test_only_a_unit_that_is_assumed_gives_a_warning():
    assert "'elev' is read as elevation, in m" in read(NODES, {"elev": [1]})[1]
    assert read(NODES, {"elev_m": [1]})[1] == ""


def test_a_flow_is_a_volume_only_once_the_period_is_known():
    table, _ = read(SITE_INPUT, {"Capacity (m3/day)": [100], "Demand (l/s)": [1]})
    with pytest.raises(InputError, match=re.escape("'Capacity (m3/day)' cannot be converted")):
        table.numbers("capacity")
    assert [table.per_period(30).numbers(field)[0] for field in ("capacity", "demand")] == pytest.approx([3000, 2592])


@pytest.mark.parametrize(
    ("layer", "columns", "field", "said"),
    [
        (NODES, {"Demand (gallons/day)": [1]}, "demand_lps", "cannot be converted. Give its values in l/s"),
        (NODES, {"demand_mgd": [1]}, "demand_lps", "cannot be converted"),
        (SITE_INPUT, {"Capacity (MGD)": [1]}, "capacity", r"in m³/day, and call it 'capacity \(m3/day\)'"),
        (NODES, {"demand_m3": [1]}, "demand_lps", "cannot be converted"),
        (NODES, {"Demand (litres)": [1]}, "demand_lps", "cannot be converted"),
        (CATALOGUE, {"Cost (Rs/1000 m)": [1]}, "cost", "cannot be converted"),
        (SITES, {"Capacity (m3/day)": [1]}, "capacity", "cannot be converted"),
        (CATALOGUE, {"Cost (per 6 m)": [1]}, "cost", "Give its values as 'Cost per metre'"),
        (NODES, {"elev": [1], "altitude": [2]}, "elevation", "could both be 'elevation'"),
        (SITE_INPUT, {"capacity": [1], "Capacity (ML)": [2]}, "capacity", "could both be 'capacity'"),
        (PIPES, {"length_km": ["1", "far"]}, "length_m", "row 1, field 'length_km' holds 'far'"),
        (PIPES, {"length_km": ["-2"]}, "length_m", "field 'length_km' holds '-2'"),
    ],
)
def test_a_column_that_is_unclear_is_refused(layer, columns, field, said):
    table, _ = read(layer, columns)
    with pytest.raises(InputError, match=said):
        table.numbers(field, low=0)


def test_the_fields_own_name_comes_first_unless_it_is_blank():
    table, warnings = read(NODES, {"elevation": [5], "altitude": [9], "min_press": [None], "min_pressure_m": [20]})
    assert (table.numbers("elevation")[0], table.numbers("min_press")[0]) == (5, 20)
    assert warnings == "Layer 't': the field 'elevation' is read, and not: altitude."
    assert read(PIPES, {"length_m": [1234], "length_km": [1.23]})[1] == ""


@pytest.mark.parametrize(
    ("layer", "heading", "value", "field"),
    [
        (NODES, "elevaton", 1, "elevation"),
        (NODES, "pressure", 20, "min_press"),
        (NODES, "Min pressure needed", 20, "min_press"),
        (VILLAGES, "demand", 9000, "demand_lps"),
        (SITE_INPUT, "Licence (MLD)", 2, "capacity"),
        (SITE_INPUT, "dam_capacity", 2, "capacity"),
        (SITE_INPUT, "cost", 2, "unit_cost"),
        (CATALOGUE, "class", 4, "rating_m"),
        (CATALOGUE, "Rating", "heavy", "rating_m"),
        (EXISTING, "max_press", 60, "rating_m"),
    ],
)
def test_a_column_that_may_have_been_meant_is_named(layer, heading, value, field):
    table, warnings = read(layer, {heading: [value]})
    assert f"not used: {heading} ({field}?)" in warnings
    assert not table.has(field)


def test_a_catalogue_with_no_rating_names_all_that_it_does_not_use():
    columns = {"diam_mm": [63], "cost": [1], "grade": ["B"]}
    assert "no field 'rating_m'" in read(CATALOGUE, columns)[1]
    assert read(CATALOGUE, {**columns, "rating_m": [60]})[1] == ""


def test_the_columns_of_other_programs_give_no_warning():
    osm = {"osm_id": 7, "name:en": "A", "place": "village", "population:date": 2011, "admin_level": 8, "z_order": 3}
    others = {"type": "hamlet", "latitude": 1.5, "altitudeMode": "absolute", "Shape_Leng": 3, "state": "Goa"}
    columns = {name: [value] for name, value in {**osm, **others, "maxspeed": 30, "width_m": 4, "lanes": 2}.items()}
    assert [read(layer, columns)[1] for layer in (NODES, PIPES, VILLAGES, SOURCE, ROADS, EXISTING)] == [""] * 6
    assert read(VILLAGES, {"pop_2011": [1], "pop_2021": [2]}, ["pop_2021"])[1] == ""


@pytest.mark.parametrize(("whole", "part"), [(NODES, NODES), (NODES, VILLAGES), (NODES, SOURCE), (PIPES, EXISTING)])
def test_our_own_results_are_read_as_they_stand(whole, part):
    blank = ("min_press", "rating_m", "old_tank", "old_height", "peak", "tank_rule", "break_rule", "bore_mm")
    table, warnings = read(part, {field.name: [None if field.name in blank else 1] for field in whole.fields})
    assert (table.headings, warnings) == ({}, "")


def test_a_length_in_the_units_of_the_crs_is_not_read_as_metres():
    line = LineString([(0, 0), (1000, 0)])
    for stated, expected in ((1100, 1100), (0.009, np.nan), (3281, np.nan)):
        table, warnings = read(PIPES, map_table("pipes", [line], length=[stated]))
        assert table.numbers("length_m")[0] == pytest.approx(expected, nan_ok=True)
        assert ("not used" in warnings) == np.isnan(expected)


def test_every_synonym_is_read_as_its_own_field():
    for layer in DECLARED:
        for field in (field for field in layer.fields if not field.needs_unit):
            for name in field.other_names:
                table, _ = read(layer, {name.upper(): [field.values[0] if field.values else 2]})
                assert table.headings == {field.name: name.upper()}, (layer.name, name)


@given(st.sampled_from(DECLARED), st.lists(st.text(max_size=14), max_size=3, unique=True), st.text(max_size=4))
def test_no_heading_breaks_the_matching_or_changes_the_users_table(layer, headings, value):
    given = Table("t", pd.DataFrame({heading: [value] for heading in headings}))
    before = given.frame.copy()
    assert len(read(layer, given)[0]) == len(given)
    assert given.frame.equals(before)


def test_a_design_is_the_same_by_other_names_and_units(tmp_path):
    def cost(nodes, pipes, catalogue):
        texts = {"nodes": nodes, "pipes": pipes, "catalogue": catalogue}
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        flags = [word for name in texts for word in (f"--{name}", tmp_path / f"{name}.csv")]
        done = run("design", *flags, "--no-tanks", "--no-pumps", "--out", tmp_path / "out")
        assert done.code == 0, done.err
        return summary(tmp_path / "out")["total_cost"]

    nodes, pipes = "\nS,source,200,0,\nA,village,150,{},25\n", "\nS,A,{}\n"
    sizes = "\n40,36,90,30\n40,31,170,160\n63,58,210,30\n63,50,400,160\n"
    exact = cost(
        "id,role,elevation,demand_lps,min_press" + nodes.format(1),
        "from_node,to_node,length_m" + pipes.format(1500),
        "diam_mm,bore_mm,cost,rating_m" + sizes,
    )
    other = cost(
        "Node ID,Type,Elev,Demand (m3/day),Min pressure (m)" + nodes.format(86.4),
        "From,To,Length (km)" + pipes.format(1.5),
        "DN,inner_mm,Price per m,max_pressure" + sizes,
    )
    assert other == pytest.approx(exact)
