"""What users stored with a release opens whole, and gives as good a result when it is designed again."""

import pytest
from cli import run, summary
from promises.releases import DESIGNS, RELEASES, assert_as_good, lost, query, recorded, unpack


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Works in a copy of all that the release stored, none of which a run may change."""
    monkeypatch.chdir(unpack(release, tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    yield
    assert [path for path, content in before.items() if path.read_bytes() != content] == []


pytestmark = pytest.mark.usefixtures("stored")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def again(*arguments):
    done = run(*arguments, "--out", "again")
    assert done.code == 0, done.err
    return summary("again")


@pytest.mark.parametrize(("release", "name", "then"), recorded("runs", *DESIGNS))
def test_a_result_is_designed_again_with_its_own_settings_and_prices(name, then):
    new = again("design", name, *(("--dem", "dem.tif") if "--dem" in then["arguments"] else ()))
    assert_as_good(summary(name), new)
    shared = {key: value for key, value in summary(name)["settings"].items() if key in new["settings"]}
    assert len(shared) > 20 and lost(shared, new["settings"]) == []
    for sql in (
        "SELECT id, round(elevation, 6), round(demand_lps, 6) FROM nodes WHERE demand_lps > 0 ORDER BY id",
        "SELECT round(sum(length_m), 1) FROM pipes WHERE status != 'parallel'",
    ):
        assert query("again/result.gpkg", sql) == query(f"{name}/result.gpkg", sql)


@each_release
def test_a_geopackage_alone_brings_its_settings(tmp_path):
    (tmp_path / "sent by post.gpkg").write_bytes((tmp_path / "drawn" / "result.gpkg").read_bytes())
    new = again("design", "sent by post.gpkg")
    assert (new["settings"]["supply_hours"], new["settings"]["min_pressure"]) == (10, 12)
    assert_as_good(summary("drawn"), new)


@each_release
def test_a_settings_file_stands_for_the_flags_that_made_it():
    new = again("design", "--nodes", "nodes.geojson", "--pipes", "pipes.geojson", "--settings", "drawn/summary.json")
    assert lost(summary("drawn")["settings"], new["settings"]) == []
    assert_as_good(summary("drawn"), new)


@each_release
def test_a_converted_scheme_is_designed_as_its_file_was():
    assert_as_good(summary("scheme-tanks"), again("design", "converted.gpkg"))


@each_release
@pytest.mark.parametrize("name", ["plan", "scheme-tanks", "drawn"])
def test_a_stored_design_passes_in_epanet_with_its_stored_heads(name):
    assert again("verify", name)["status"] == "passed"


@each_release
def test_a_stored_design_is_rationed_and_exported(tmp_path):
    assert again("ration", "--design", "drawn", "--source-yield", 2, "--days", 1, "--shifts", 2)["delivered_m3"] > 0
    assert run("convert", "scheme", "back.xml").code == 0
    assert_as_good(summary("scheme"), again("design", "back.xml"))
