import gc
import os

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis draws on the constants of every module that it takes for ours, the system's packages among them. Parsing
# those takes longer than all its tests, and the examples would change with whatever a process had imported.
providers.is_local_module_file = lambda path: False

# No test's GeoPackage need outlive a power cut, and waiting for the disk is most of the time that writing one takes.
os.environ.setdefault("OGR_SQLITE_SYNCHRONOUS", "OFF")
# The tests already share the cores among themselves. Those of the workers set their own limit.
os.environ.setdefault("STANDPOST_WORKERS", "1")


def pytest_collection_finish():
    """The collector would otherwise walk every imported module and collected test, again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)
