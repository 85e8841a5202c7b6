"""The job as QGIS calls it: layers, and perhaps no settings."""

import dataclasses
import locale
import os
import shutil
import subprocess
import tempfile

import pytest
import wntr
from drawn_designs import drawn, hill_scheme, random_scheme, site
from verified_designs import check, failures
from verified_designs import edited as edit

from standpost.formats.epanet.days import DEEPEST_WATER
from standpost.solver.messages import CancelledError, InputError
from standpost.solver.monitor import Monitor


def edited(layer, where, tables=None, **values):
    return edit(tables or hill_scheme(), layer, where, **values)


def test_a_sound_design_passes_and_its_tanks_swing_as_worked_by_hand():
    monitor = Monitor()
    result = check(hill_scheme(), monitor)
    assert (result.failure, result.summary["status"], monitor.warnings) == (None, "passed", [])
    assert result.layers["checked_tanks"]["lowest"].tolist() == pytest.approx([50, 50], abs=0.5)
    assert result.layers["checked_nodes"].set_index("id")["served"].dropna().to_dict() == dict.fromkeys("ABCD", 100)


@pytest.mark.parametrize(("seed", "size"), [(6, 3), (15, 100), (22, 300)])
def test_sound_designs_with_tiny_flows_and_many_break_tanks_pass(seed, size):
    assert failures(random_scheme(seed, size)) == {}


@pytest.mark.parametrize(
    "values", [{"supply_hours": 21.3, "secondary_hours": 9.7}, {"peak_factor": 1.2, "fittings_loss": 12.5}]
)
def test_hours_and_factors_are_worked_out_from_the_layers(values):
    summary = check(hill_scheme(**values)).summary
    assert (summary["failures"], summary["supply_hours"]) == ({}, values.get("supply_hours", 16))


def test_the_wrong_hours_fail_and_say_so():
    monitor = Monitor()
    assert "head" in failures(hill_scheme(supply_hours=20.0), monitor=monitor, stored={"supply_hours": 16.0})
    assert "settings of another design" in str(monitor.warnings[0])


def test_rows_may_come_in_any_order():
    tables = hill_scheme()
    assert failures(dataclasses.replace(tables, layers={n: frame[::-1] for n, frame in tables.layers.items()})) == {}


def test_a_scheme_without_tanks_draws_while_the_mains_run():
    result = check(drawn(100.0, [site("A", "S", 70.0, 2.0)], tanks=False))
    assert (result.summary["failures"], result.summary["worst_share"]) == ({}, 1)
    assert failures(drawn(100.0, [site("A", "S", 70.0, 2.0)], tanks=False), primary_windows="6-10")["short"] == ["A"]


@pytest.mark.parametrize("fields", [["diam_mm"], ["bore_mm"], ["diam_mm", "bore_mm"]])
def test_a_narrowed_pipe_fails_with_the_nodes_below_it(fields):
    found = failures(edited("pipes", "link == 'to-B'", **dict.fromkeys(fields, 40.0)))
    assert (found["narrowed"], found["head"], found["pressure"]) == (["to-B"], ["B"], ["B"])


def test_a_narrowed_pipe_fails_even_where_the_heads_hardly_move():
    tables = drawn(100.0, [site("A", "S", 70.0, 0.1, pipes=[(10.0, 110.0)])], tanks=False)
    assert failures(edited("pipes", "link == 'to-A'", tables, diam_mm=100.0)) == {"narrowed": ["to-A"]}


def test_an_undersized_tank_runs_dry_and_its_villages_fall_short():
    monitor = Monitor()
    found = failures(edited("tanks", "node == 'A' and kind == 'storage'", volume_m3=30.0), monitor=monitor)
    assert found == {"dry": ["A"], "short": ["A", "B", "C"]}
    assert "capacity factor of 0.25, and these tanks are smaller: A." in str(monitor.warnings[0])


def test_tanks_that_are_just_large_enough_pass_and_a_little_less_does_not():
    assert failures(hill_scheme(), secondary_windows="8-16") == {}
    assert failures(hill_scheme(capacity_factor=0.49), secondary_windows="8-16")["dry"] == ["A", "D"]


def test_float_valves_shut_when_the_mains_run_longer_than_needed():
    result = check(hill_scheme(), primary_windows="0-24")
    assert result.failure is None
    assert result.layers["checked_tanks"]["lowest"].min() > 45


def test_a_huge_tank_does_not_hide_a_main_that_cannot_refill_it():
    found = failures(hill_scheme(capacity_factor=5.0), primary_windows="8-16")
    assert ("dry" in found, found["draining"]) == (False, ["D"])


def test_water_may_not_be_siphoned_over_a_ridge():
    tables = drawn(100.0, [site("top", "S", 85.0), site("A", "top", 0.0, 2.0, tank=7.0)])
    assert failures(tables) == {}
    assert failures(tables, primary_windows="6-10, 14-18") == {"suction": ["top"]}


def test_a_removed_pump_fails():
    found = failures(edited("pumps", "link == 'to-D'"))
    assert (found["head"], found["pressure"], found["dry"]) == (["D"], ["D"], ["D"])


def test_a_removed_tank_fails():
    assert failures(edited("tanks", "node == 'D'")) == {"no_tank": ["D"]}


def test_a_removed_break_tank_overloads_the_pipe_below():
    tables = edited("pipes", "link == 'to-A'", rating_m=60.0)
    assert failures(tables) == {}
    assert failures(edited("tanks", "node == 'ridge'", tables))["rating"] == ["to-A"]


def test_a_raised_demand_fails_though_the_hours_come_from_the_layers():
    assert "D" in failures(edited("nodes", "id == 'D'", demand_lps=1.2))["head"]


@pytest.mark.parametrize(
    ("layer", "where", "values", "words"),
    [
        ("pipes", "link == 'to-B'", {}, "No pipe joins .*: B, C"),
        ("pipes", "link == 'to-B'", {"diam_mm": 0.0}, "'pipes', feature 3 .*'diam_mm'"),
        ("pipes", "link == 'to-B'", {"to_node": "C"}, "'to_node' holds 'C'"),
        ("pumps", "link == 'to-D'", {"link": "x"}, "'pumps'.*'pipes' has no such id"),
        ("nodes", "id == 'B'", {"head": float("nan")}, r"\(B\), field 'head'"),
    ],
)
def test_broken_layers_are_named(layer, where, values, words):
    with pytest.raises(InputError, match=words):
        check(edited(layer, where, **values))


def test_names_stay_text_in_the_report():
    report = check(edited("nodes", "id == 'A'", name="<b>&")).file("report.html").decode()
    assert "&lt;b&gt;&amp;" in report
    assert "<b>" not in report


def test_the_model_of_the_three_days_runs_by_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "days.inp").write_bytes(check(hill_scheme()).file("three_days.inp"))
    model = wntr.network.WaterNetworkModel("days.inp")
    levels = wntr.sim.EpanetSimulator(model).run_sim().node["pressure"]["A.tank"] / DEEPEST_WATER
    assert levels.index[-1] == 72 * 3600
    assert (levels.min(), levels.max()) == pytest.approx((0.5, 1), abs=0.01)


def test_no_file_is_left_even_when_cancelled_with_an_awkward_temp_folder(tmp_path, monkeypatch):
    scratch = tmp_path / "José के"
    scratch.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert failures(hill_scheme()) == {}
    with pytest.raises(CancelledError):
        check(hill_scheme(), Monitor(is_cancelled=lambda: True))
    assert list(tmp_path.rglob("*")) == [scratch]


@pytest.mark.skipif(not (shutil.which("localedef") and os.path.isdir("/usr/share/i18n")), reason="no locale sources")
def test_a_decimal_comma_locale_is_survived_and_kept(tmp_path, monkeypatch):
    subprocess.run(["localedef", "-i", "fr_FR", "-f", "ISO-8859-1", tmp_path / "fr_FR"], check=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "fr_FR")
    try:
        assert failures(hill_scheme()) == {}
        assert locale.localeconv()["decimal_point"] == ","
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
