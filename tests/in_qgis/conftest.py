"""Fixtures for tests in real QGIS. pytest-qgis starts it, and fails at once where it is missing."""

import gc
import sys
import time

import pytest
from profiles import Profile, example_inputs, make_wheels
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeedback, QgsProject
from qgis.PyQt.QtCore import QEvent


@pytest.fixture(scope="session")
def provider(qgis_processing, qgis_iface):
    """The plugin's Processing provider, loaded as qgis_process loads it."""
    import standpost

    plugin = standpost.classFactory(qgis_iface)
    plugin.initProcessing()
    yield plugin.provider
    plugin.unload()


class Feedback(QgsProcessingFeedback):
    """Keeps what an algorithm says."""

    def __init__(self):
        super().__init__(False)
        self.notes, self.warnings, self.errors = [], [], []

    def pushInfo(self, text):
        self.notes.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)


@pytest.fixture
def feedback():
    return Feedback()


@pytest.fixture
def run(provider, feedback):
    """`run("planscheme", VILLAGES=..., ...)` is `processing.run`; with `load=True` the layers go onto the map."""
    import processing

    def run(algorithm, load=False, **parameters):
        if isinstance(algorithm, str) and ":" not in algorithm:
            algorithm = f"standpost:{algorithm}"
        parameters = {name: str(value) if hasattr(value, "suffix") else value for name, value in parameters.items()}
        return (processing.runAndLoadResults if load else processing.run)(algorithm, parameters, feedback=feedback)

    return run


@pytest.fixture(autouse=True)
def project(qgis_app):
    """Emptied after each test. A layer that outlives QGIS crashes the process as it exits."""
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session", autouse=True)
def _collect_before_qgis_exits(qgis_app):
    yield
    # The last failure keeps its test's layers alive.
    sys.last_value = sys.last_traceback = sys.last_exc = None
    gc.collect()


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    """The ZIP in a clean profile, with what it lacked installed from wheels. `.before` is a run made before that."""
    clean = Profile(tmp_path_factory.mktemp("clean profile"))
    clean.before = clean.process("standpost:planscheme", **example_inputs(clean.plugin))
    clean.install = clean.process("standpost:installpackages", WHEELS=make_wheels(clean.home / "wheels"))
    return clean


@pytest.fixture
def wait(qgis_app):
    """`wait(until)` runs Qt's events until the function says so."""

    def wait(until):
        end = time.monotonic() + 200
        qgis_app.processEvents()
        while not until():
            assert time.monotonic() < end, "waited too long"
            time.sleep(0.005)
            qgis_app.processEvents()
            qgis_app.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    return wait


@pytest.fixture
def bench(request, project, wait, tmp_path):
    from panel_bench import Bench

    made = Bench(project, wait, tmp_path, QgsCoordinateReferenceSystem(getattr(request, "param", "EPSG:32643")))
    assert made.links() == {"source-A", "A-B", "B-C"}
    yield made
    made.storage.close()
    made.session.close()
