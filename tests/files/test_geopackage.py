"""The format version and the summary that a GeoPackage carries."""

import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from standpost.formats.geopackage import read_only_uri, stored_summary
from standpost.solver.messages import InputError


def package(path, **meta):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE {'standpost_meta' if meta else 'roads'} (key TEXT, value TEXT)")
        for row in meta.items():
            database.execute("INSERT INTO standpost_meta VALUES (?, ?)", row)
    return path


def test_windows_paths_have_no_host():
    assert read_only_uri(PureWindowsPath(r"\\office\plans\a b.gpkg")).startswith("file:////office/plans/a%20b.gpkg?")
    assert read_only_uri(PureWindowsPath(r"C:\plans\a.gpkg")).startswith("file:///C:/plans/a.gpkg?")


def test_sqlite_opens_a_path_in_the_form_of_a_share(tmp_path):
    # Two slashes start a share on Windows, and mean the root here.
    share = PureWindowsPath(f"/{package(tmp_path / 'a.gpkg', format_version='1')}")
    with closing(sqlite3.connect(read_only_uri(share), uri=True)) as database:
        assert database.execute("SELECT value FROM standpost_meta").fetchall() == [("1",)]


@pytest.mark.parametrize("name", ["plain", "50% #2 ?mode=rw", "गाँव é"])
def test_the_summary_is_read_under_any_name(tmp_path, name):
    assert stored_summary(package(tmp_path / f"{name}.gpkg", format_version="1", summary='{"a": 1}')) == {"a": 1}


def test_a_file_from_elsewhere_has_none(tmp_path):
    assert stored_summary(package(tmp_path / "roads.gpkg")) == {}


@pytest.mark.parametrize(
    ("meta", "told"),
    [
        ({"format_version": "99"}, "newer Standpost"),
        ({"format_version": "1"}, "damaged"),
        ({"format_version": "one", "summary": "{}"}, "damaged"),
        ({"format_version": "1", "summary": "{"}, "damaged"),
        ({"format_version": "1", "summary": "7"}, "damaged"),
    ],
)
def test_settings_that_cannot_be_used_are_not_passed_over(tmp_path, meta, told):
    with pytest.raises(InputError, match=told):
        stored_summary(package(tmp_path / "a.gpkg", **meta))


def test_a_file_that_sqlite_refuses_is_not_taken_for_one_without_settings(tmp_path):
    (tmp_path / "a.gpkg").write_text("not a database" * 20)
    with pytest.raises(InputError, match=r"Cannot read .*a\.gpkg"):
        stored_summary(tmp_path / "a.gpkg")
