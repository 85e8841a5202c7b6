"""What the ZIP holds, and the rules of QGIS's plugin repository and of Qt 6, as far as Qt 5 can check them."""

import ast
import configparser
import enum
import importlib
import re
import subprocess
import sys
import zipfile

import pytest
from profiles import make_zip

import standpost

GONE_IN_QT6 = r"\b(PyQt[56]|exec_|QRegExp|QDesktopWidget|QTextCodec|MidButton|import sip)\b|Metrics\(\)\.width\("


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return make_zip(tmp_path_factory.mktemp("zip"))


@pytest.fixture(scope="module")
def unpacked(archive):
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(archive.parent)
    return archive.parent / "standpost"


def unscoped_enums(source):
    """Such as Qt.AlignLeft, which Qt 6 knows only as Qt.AlignmentFlag.AlignLeft. A misspelt name fails too."""
    tree, classes = ast.parse(source), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis."):
            module = importlib.import_module(node.module)
            classes |= {alias.asname or alias.name: getattr(module, alias.name) for alias in node.names}
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in classes:
            value = getattr(classes[node.value.id], node.attr)
            if isinstance(value, enum.Enum) or (isinstance(value, int) and type(value) is not int):
                found.append(f"{node.value.id}.{node.attr}")
    return found


def test_the_check_of_enums_sees_one():
    source = "from qgis.PyQt.QtCore import Qt\nQt.AlignLeft, Qt.AlignmentFlag.AlignTop"
    assert unscoped_enums(source) == ["Qt.AlignLeft"]


def test_qt6_rules(unpacked):
    for path in unpacked.rglob("*.py"):
        source = path.read_text()
        assert unscoped_enums(source) == [], path
        assert not re.search(GONE_IN_QT6, source), path
        assert path.name == "compat.py" or "QVariant" not in source, path


def test_the_zip_holds_the_plugin_and_no_more(archive, unpacked):
    names = {path.name for path in unpacked.iterdir()}
    assert {"__init__.py", "api.py", "metadata.txt", "LICENSE", "examples"} <= names
    assert not names & {"tests", "benchmarks", "tools", "command", "__main__.py"}
    assert not [path for path in unpacked.rglob("*") if path.suffix in (".pyc", ".so", ".dll", ".exe")]
    assert list(unpacked.rglob("*.model3"))
    assert archive.stat().st_size < 25_000_000
    crashing = re.compile(r"^\s*(import|from) (pyogrio|rasterio|fiona)\b|\.(read_file|to_file)\(", re.MULTILINE)
    assert not [path for path in unpacked.rglob("*.py") if crashing.search(path.read_text())]


def test_metadata(unpacked):
    parser = configparser.ConfigParser()
    parser.read(unpacked / "metadata.txt")
    metadata = parser["general"]
    assert metadata["version"] == standpost.__version__
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert metadata.getboolean("hasProcessingProvider") and metadata.getboolean("supportsQt6")
    assert (unpacked / metadata["icon"]).is_file()


def test_bandit_finds_nothing(unpacked):
    done = subprocess.run([sys.executable, "-m", "bandit", "-q", "-r", unpacked], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
