"""Imports run one way, and what QGIS loads at its start is light."""

import ast
import subprocess
import sys

import pytest
from shared_data import ROOT

BELOW = {
    "solver": set(),
    "formats": {"solver"},
    "reports": {"formats", "solver"},
    "jobs": {"reports", "formats", "solver"},
    "command": {"jobs", "reports", "formats", "solver"},
    "processing": {"jobs", "reports", "formats", "solver"},
    "ui": {"processing", "jobs", "reports", "formats", "solver"},
    "plugin": {"ui", "processing", "jobs", "reports", "formats", "solver"},
}
QT = {"qgis", "PyQt5", "PyQt6"}
# PyPI's builds of these crash QGIS.
GDAL = {"pyogrio", "rasterio", "fiona"}
BARRED = {"command": QT, **dict.fromkeys(("solver", "formats", "reports", "jobs"), QT | GDAL)}


def imports(path):
    """The packages of ours, and the outside ones, that a module imports."""
    depth = len(path.relative_to(ROOT).parts)
    ours, outside = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            outside.update(alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            names = [node.module] if node.module else [alias.name for alias in node.names]
            (ours if node.level else outside).update(name.split(".")[0] for name in names)
    return ours & {*BELOW, "api"}, outside


@pytest.mark.parametrize("package", BELOW)
def test_imports_run_one_way(package):
    modules = list((ROOT / package).rglob("*.py"))
    assert modules
    for path in modules:
        ours, outside = imports(path)
        assert ours <= BELOW[package] | {package}, path
        assert not outside & (BARRED.get(package, GDAL | {"PyQt5", "PyQt6"}) | {"standpost"}), path


def test_the_api_is_a_shell_that_nothing_else_uses():
    ours, outside = imports(ROOT / "api.py")
    assert ours <= {"command", "processing", "jobs", "formats", "solver"}
    assert not outside & (QT | GDAL)
    assert not [path for package in BELOW for path in (ROOT / package).rglob("*.py") if "api" in imports(path)[0]]


def test_the_design_of_a_network_does_not_import_its_layout():
    for path in (ROOT / "solver" / "network").rglob("*.py"):
        modules = [
            n.module or "" for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
        ]
        assert not [module for module in modules if module.split(".")[0] == "layout"], path


def test_the_declarations_and_the_api_import_nothing_heavy():
    script = "import sys, standpost.api; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-I", "-c", script], capture_output=True, text=True, check=True).stdout
    assert "standpost.jobs.planscheme" in loaded.split()
    assert not {"numpy", "pandas", "geopandas", "shapely", "pulp", "wntr", "qgis"} & set(loaded.split())
