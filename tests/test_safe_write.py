import os

import pytest

from standpost.formats import safe_write
from standpost.solver.messages import InputError


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_file_that_is_open_elsewhere_leaves_every_earlier_file_in_place(tmp_path, monkeypatch):
    for name in ("a.gpkg", "b.xlsx"):
        (tmp_path / name).write_text("old")
    move = os.replace

    def as_on_windows(origin, target):
        if origin == tmp_path / "b.xlsx":
            raise PermissionError(13, "The file is in use")
        move(origin, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(InputError, match="Close any program"), safe_write.staged(tmp_path) as scratch:
        for name in ("a.gpkg", "b.xlsx"):
            (scratch / name).write_text("new")
    assert contents(tmp_path) == {"a.gpkg": "old", "b.xlsx": "old"}


def test_the_journal_of_a_replaced_geopackage_goes_with_it(tmp_path):
    for name in ("a.gpkg", "a.gpkg-wal", "notes.txt"):
        (tmp_path / name).write_text("old")
    safe_write.write_file(tmp_path / "a.gpkg", b"new")
    assert contents(tmp_path) == {"a.gpkg": "new", "notes.txt": "old"}


def test_a_read_only_folder_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries, make = [], os.mkdir

    def read_only(path, mode=0o777):
        if os.path.dirname(path) != str(tmp_path):
            return make(path, mode)
        tries.append(mode)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", read_only)
    with pytest.raises(InputError, match="Access is denied"):
        safe_write.write_file(tmp_path / "a.txt", b"new")
    # Windows turns the mode 0o700 into rights for the owner alone, which files keep when they are moved.
    assert tries == [0o777]
