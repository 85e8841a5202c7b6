"""The ZIP in a clean profile, through qgis_process and the installer."""

import sys

import pytest
from profiles import example_inputs, make_wheels
from qgis.core import QgsVectorLayer

from standpost.plugin import packages
from standpost.plugin.install_dialog import InstallDialog
from standpost.processing import needs
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor


def test_a_headless_user_is_told_how_to_install_and_it_works(profile):
    if profile.before.returncode == 0:
        pytest.skip("this system's Python lacks nothing")
    assert "qgis_process run standpost:installpackages" in profile.before.stderr
    assert "Traceback" not in profile.before.stderr
    assert profile.install.returncode == 0, profile.install.stderr
    installed = {path.name for path in profile.folder.glob("python/standpost-packages/*/*")}
    assert {"pulp", "wntr"} <= installed
    assert not installed & {"numpy", "pandas", "scipy", "pyproj", "pyogrio", "rasterio"}


def test_the_zip_plans_the_example(profile, tmp_path):
    target = tmp_path / "all.gpkg"
    names = ("PIPES", "TANKS", "PUMPS", "VALVES")
    outputs = {f"OUTPUT_{name}": target for name in names}
    done = profile.process("standpost:planscheme", **example_inputs(profile.plugin), LAYOUT="least-pipe", **outputs)
    assert done.returncode == 0, done.stderr
    layers = [QgsVectorLayer(done.results[name]) for name in outputs]
    assert 0 < done.results["BOUND"] <= done.results["TOTAL_COST"]
    assert sum(f["cost"] for layer in layers for f in layer.getFeatures()) == pytest.approx(done.results["TOTAL_COST"])


@pytest.fixture
def lacking(monkeypatch, tmp_path):
    """This QGIS as if it lacked xlrd and et_xmlfile, with a profile of its own."""
    folder = tmp_path / "profile" / "packages"
    lacks = ("xlrd", "et_xmlfile")
    monkeypatch.setattr(packages, "folder", lambda: folder)
    monkeypatch.setattr(
        packages, "absent", lambda names: [n for n in names if n in lacks and not (folder / n).exists()]
    )
    yield folder
    packages.detach()


def test_the_dialog_installs_only_when_asked_and_keeps_what_it_can(lacking, tmp_path, qgis_parent, wait):
    dialog = InstallDialog(qgis_parent)
    assert "et_xmlfile, xlrd" in dialog.state.text() and "These still work" in dialog.state.text()
    assert not lacking.exists()
    dialog.install(make_wheels(tmp_path / "wheels", ["xlrd"]))
    wait(lambda: not dialog.worker.busy)
    assert "Could not install et_xmlfile." in dialog.log.toPlainText()
    assert (lacking / "xlrd").is_dir() and "xlrd" not in dialog.state.text()
    assert sys.path[-1] == str(lacking)


def test_a_folder_without_wheels_is_refused(lacking, tmp_path):
    with pytest.raises(InputError, match="holds no wheels"):
        packages.install(tmp_path, Monitor())


def test_a_version_that_will_not_do_is_named(monkeypatch):
    monkeypatch.setattr(
        needs.importlib.metadata, "version", {"shapely": "1.8.5", "geopandas": "1.0.1", "pulp": "4.0"}.get
    )
    assert "shapely 1.8.5, pulp 4.0." in needs.obstacle(["pulp"])
