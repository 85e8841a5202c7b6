"""The ZIP in a clean profile, through qgis_process and the installer."""

import os
import re
import sys
import zipfile

import pytest
from profiles import ROOT, example_inputs, make_wheels
from qgis.core import QgsVectorLayer
from scheme_samples import XML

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
    # The desktop's test plans it under the practical rules.
    quick = {"LAYOUT": "least-pipe", "RULES": "free"}
    done = profile.process("standpost:planscheme", **example_inputs(profile.plugin), **quick, **outputs)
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


def empty_wheel(folder, name, tag):
    folder.mkdir(parents=True)
    with zipfile.ZipFile(folder / f"{name}-9.0-{tag}.whl", "w") as wheel:
        wheel.writestr(f"{name}/__init__.py", "")
        wheel.writestr(f"{name}-9.0.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 9.0\n")
        wheel.writestr(f"{name}-9.0.dist-info/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")
        wheel.writestr(f"{name}-9.0.dist-info/RECORD", "")
    (folder / "index.html").write_text(f'<!DOCTYPE html><a href="{name}-9.0-{tag}.whl">{name}</a>')


@pytest.fixture
def index(monkeypatch, tmp_path):
    """A folder that pip takes for its only index."""
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_INDEX_URL", (tmp_path / "index").as_uri())
    return tmp_path / "index"


def test_a_package_with_no_build_for_this_python_is_not_blamed_on_the_connection(lacking, index):
    empty_wheel(index / "six", "six", "py3-none-any")
    empty_wheel(index / "xlrd", "xlrd", "py3-none-any")
    empty_wheel(index / "et-xmlfile", "et_xmlfile", "cp27-none-win32")
    with pytest.raises(InputError, match=r"no build of et_xmlfile for Python 3\.\d+ on this system"):
        packages.install(None, Monitor())
    assert (lacking / "xlrd").is_dir() and not (lacking / "six").exists()


def test_an_index_that_does_not_answer_is_blamed_on_the_connection(lacking, index):
    with pytest.raises(InputError, match=r"Could not install et_xmlfile, xlrd\. Check the connection"):
        packages.install(None, Monitor())


def test_without_wntr_only_the_check_in_epanet_is_lost(provider, run, monkeypatch, tmp_path):
    for name in [name for name in sys.modules if re.match(r"wntr\b|standpost\..*epanet\.run", name)]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "wntr", None)
    assert [it.name() for it in provider.algorithms() if not it.canExecute()[0]] == ["verifydesign"]
    (tmp_path / "scheme.xml").write_text(XML, encoding="utf-8")
    outputs = {"OUTPUT_EPANET": tmp_path / "network.inp", "OUTPUT_REPORT": tmp_path / "report.html"}
    assert run("designnetwork", SCHEME_FILE=tmp_path / "scheme.xml", **outputs)["STATUS"] == "optimal"
    assert all(path.exists() for path in outputs.values())


def test_the_offline_recipe_fetches_all_that_the_installer_asks_for():
    recipe = re.search(r"pip download .*?```", (ROOT / "docs" / "install.md").read_text("utf-8"), re.DOTALL)[0]
    assert set(packages._REQUIREMENTS.values()) <= set(recipe.replace('"', " ").split())


def test_a_folder_without_wheels_is_refused(lacking, tmp_path):
    with pytest.raises(InputError, match="holds no wheels"):
        packages.install(tmp_path, Monitor())


def test_a_version_that_will_not_do_is_named(monkeypatch):
    monkeypatch.setattr(
        needs.importlib.metadata, "version", {"shapely": "1.8.5", "geopandas": "1.0.1", "pulp": "4.0"}.get
    )
    assert "shapely 1.8.5, pulp 4.0." in needs.obstacle(["pulp"])
