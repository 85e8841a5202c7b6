import csv
import sqlite3

import geopandas as gpd
import pytest
from cli import run, summary
from shared_data import DATA, needs_data

NODES = """id,role,elevation,demand_lps,head,tank_rule
S,source,120,,130,
J,junction,100,,,
A,village,95,1.5,,
B,village,{b},0.8,,{rule}
"""
PIPES = "link,from_node,to_node,length_m\n1,S,J,1500\n2,J,A,900\n3,J,B,2100\n"
# The quicker, for where the rules do not matter.
FREE = ("--rules", "free")


@pytest.fixture
def design(tmp_path):
    def design(*flags, b=90, rule="", out="out"):
        (tmp_path / "nodes.csv").write_text(NODES.format(b=b, rule=rule))
        (tmp_path / "pipes.csv").write_text(PIPES)
        tables = ("--nodes", tmp_path / "nodes.csv", "--pipes", tmp_path / "pipes.csv")
        return run("design", *tables, "--out", tmp_path / out, *flags)

    return design


def refusal(folder, nodes, pipes):
    """What is said of a scheme that has no design."""
    (folder / "nodes.csv").write_text(f"id,role,elevation,demand_lps\n{nodes}")
    (folder / "pipes.csv").write_text(f"link,from_node,to_node,length_m,status,diam_mm,rating_m,pump_rule\n{pipes}")
    ran = run("design", "--nodes", folder / "nodes.csv", "--pipes", folder / "pipes.csv", "--out", folder / "out")
    assert ran.code == 3
    return ran.err


def test_a_design_writes_its_files_and_its_costs_add_up(design, tmp_path):
    assert design("--save-mps", "--rules", "free").code == 0
    out = tmp_path / "out"
    files = {"result.gpkg", "summary.json", "report.html", "quantities.xlsx", "network.inp", "project.qgs", "model.mps"}
    assert {path.name for path in out.iterdir()} == files
    layers = [gpd.read_file(out / "result.gpkg", layer=name) for name in ("pipes", "tanks", "pumps", "valves")]
    assert sum(layer["cost"].sum() for layer in layers) == pytest.approx(summary(out)["total_cost"])
    assert (summary(out)["status"], summary(out)["method"], summary(out)["format_version"]) == ("optimal", "tree", 2)


@pytest.mark.parametrize("flags", [("--method", "ilp"), ("--method", "ilp", "--solver", "highs")])
def test_every_method_proves_the_same_cost(design, tmp_path, flags):
    (tmp_path / "sizes.csv").write_text("diam_mm,cost\n40,120\n63,200\n110,500\n")
    sizes = ("--catalogue", tmp_path / "sizes.csv", "--rules", "free")
    assert design(*sizes, b=135).code == design(*sizes, *flags, b=135, out="other").code == 0
    assert (summary(tmp_path / "other")["method"], summary(tmp_path / "other")["status"]) == ("ilp", "optimal")
    assert summary(tmp_path / "other")["total_cost"] == pytest.approx(summary(tmp_path / "out")["total_cost"], rel=1e-6)


def test_a_result_folder_is_designed_again_with_its_own_settings_unless_a_flag_says_otherwise(design, tmp_path):
    design("--supply-hours", 4, "--no-tanks")
    run("design", tmp_path / "out", "--out", tmp_path / "same")
    run("design", tmp_path / "out", "--supply-hours", 24, "--out", tmp_path / "longer")
    first, same, longer = (summary(tmp_path / name)["total_cost"] for name in ("out", "same", "longer"))
    assert same == pytest.approx(first)
    assert longer < first


@pytest.mark.parametrize(
    ("flags", "details", "code", "said"),
    [
        (("--no-pumps", "--no-tanks"), {"b": 140}, 3, ["Node B is 17 m short", "Allow pumps"]),
        (("--max-speed", 0.001), {}, 3, ["No pipe size fits link 1", "raise max_speed"]),
        (("--no-junction-tanks",), {"rule": "forbid"}, 3, ["No tank can serve node B", "tank_rule"]),
        (("--source-yield", 2), {}, 3, ["yields 2 l/s", "demand is 2.3 l/s", "26 m³ a day"]),
        (("--max-tanks", 0, "--rules", "free"), {}, 3, ["max_tanks"]),
        (("--supply-hours", 25), {}, 2, ["supply_hours", "24 or less"]),
        (("--min-tank-height", 30), {}, 2, ["minimum tank height is above"]),
        ((), {"b": "high"}, 2, ["nodes.csv", "row 5 (B)", "'elevation'"]),
        (("--catalogue", "absent.csv"), {}, 2, ["no file 'absent.csv'"]),
    ],
)
def test_a_failure_says_why_and_leaves_the_earlier_result_whole(design, tmp_path, flags, details, code, said):
    design(*FREE)
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    failed = design(*flags, **details)
    assert failed.code == code
    assert [words for words in said if words not in failed.err] == []
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_its_own_epanet_model_with_tanks_is_designed_again_alike(design, tmp_path):
    # Only proved optima need be the same.
    design(*FREE, rule="forbid")
    assert run("design", tmp_path / "out" / "network.inp", *FREE, "--out", tmp_path / "again").code == 0
    assert summary(tmp_path / "again")["costs"] == pytest.approx(summary(tmp_path / "out")["costs"], rel=1e-3)


def test_an_input_is_never_replaced(design, tmp_path):
    design(*FREE)
    again = run("design", tmp_path / "out", "--out", tmp_path / "out")
    assert (again.code, "would replace the input" in again.err) == (2, True)


def test_a_result_from_a_newer_version_is_refused(design, tmp_path):
    design(*FREE)
    package = tmp_path / "out" / "result.gpkg"
    with sqlite3.connect(package) as database:
        database.execute("UPDATE standpost_meta SET value = '99' WHERE key = 'format_version'")
    database.close()
    assert "newer Standpost" in run("design", "--nodes", package, "--pipes", package, "--out", tmp_path / "new").err


def test_own_pipe_prices_beside_built_in_tank_prices_get_a_warning(design, tmp_path):
    (tmp_path / "dollars.csv").write_text("diam_mm,cost\n63,2\n110,5\n")
    assert "still the built-in ones" in design(*FREE, "--catalogue", tmp_path / "dollars.csv").err


def test_a_misspelt_rating_is_not_silently_taken_for_no_limit(design, tmp_path):
    (tmp_path / "sizes.csv").write_text("diam_mm,cost,rating\n63,200,60\n110,500,60\n")
    assert "rating_m" in design(*FREE, "--catalogue", tmp_path / "sizes.csv").err


def test_the_built_in_prices_can_be_saved_and_given_back(design, tmp_path):
    assert run("prices", "--out", tmp_path).code == 0
    design()
    design("--catalogue", tmp_path / "catalogue.csv", "--tank-costs", tmp_path / "tank_costs.csv", out="again")
    assert summary(tmp_path / "again")["total_cost"] == summary(tmp_path / "out")["total_cost"]


@pytest.mark.parametrize(("rules", "method"), [("free", "tree"), ("free", "ilp"), ("practical", "tree")])
def test_a_tank_fills_where_the_node_needs_no_pressure(design, tmp_path, rules, method):
    assert design("--min-pressure", 0, "--rules", rules, "--method", method, b=140).code == 0
    nodes, tanks = (gpd.read_file(tmp_path / "out" / "result.gpkg", layer=name) for name in ("nodes", "tanks"))
    tanks = tanks[tanks["kind"] == "storage"].merge(nodes, left_on="node", right_on="id")
    depth = (tanks["pressure"] - tanks["height_m"]).min()
    assert depth == pytest.approx(2, abs=1e-4) if rules == "free" else depth >= 2
    assert run("verify", tmp_path / "out").code == 0


def test_a_village_far_short_of_head_is_named_first_and_in_plain_figures(design):
    said = design("--no-pumps", "--no-tanks", b=1357).err
    assert said.index("Node B is 1,234 m short of head") == said.index("Node ")


def test_a_dry_branch_uphill_is_not_told_to_add_a_pump(tmp_path):
    said = refusal(tmp_path, "S,source,100,\nJ,,80,1\nA,,140,0", "old,S,J,90,,,,\nup,S,A,90,,,,")
    assert "Node A is 47 m short" in said
    assert "No water flows there" in said


def test_an_existing_pipe_that_is_too_weak_is_named(tmp_path):
    said = refusal(tmp_path, "S,source,100,\nJ,,101,\nA,,140,1", "old,S,J,90,existing,110,60,\nup,J,A,90,,,,forbid")
    assert "Existing pipe old bears 60 m" in said


@pytest.mark.parametrize("diameter_and_rating", ["40,60", "4,"])
def test_an_existing_pipe_that_is_too_narrow_is_named(tmp_path, diameter_and_rating):
    said = refusal(tmp_path, "S,source,100,\nA,,90,5", f"old,S,A,900,existing,{diameter_and_rating},")
    assert "Existing pipe old is too narrow for its flow" in said


@needs_data
def test_a_time_limit_gives_the_best_so_far_with_its_bound(tmp_path):
    scheme = DATA / "schemes" / "rural200_tp.xml"
    assert run("design", scheme, "--method", "ilp", "--time-limit", 0.5, "--out", tmp_path).code == 0
    with (DATA / "schemes" / "expected.csv").open() as file:
        best = next(float(row["total_cost"]) for row in csv.DictReader(file) if row["file"] == scheme.name)
    found = summary(tmp_path)
    assert found["status"] == "feasible"
    assert found["bound"] <= best * (1 + 1e-9) <= found["total_cost"] * (1 + 1e-6)
