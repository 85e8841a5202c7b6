"""Keeps the GEOS library that comes with shapely's wheel apart from the one that QGIS has loaded."""

from __future__ import annotations

import importlib
import os
import sys
import threading
import warnings
from contextlib import suppress

_LOADING = threading.Lock()


def load_shapely() -> None:
    """Call before anything else imports shapely.

    On Linux a library's calls go to the first function of that name in the process. Shapely would use QGIS's GEOS
    for most things and its own, newer one for the rest, on the same geometries. Deep binding keeps it to its own.
    """
    with _LOADING:
        if "shapely.geos" in sys.modules:
            return
        if "shapely" not in sys.modules and hasattr(os, "RTLD_DEEPBIND"):
            importlib.import_module("numpy")
            flags = sys.getdlopenflags()
            sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
            try:
                importlib.import_module("shapely")
            finally:
                sys.setdlopenflags(flags)
        # geopandas 1.0 imports this module, which shapely 2.1 deprecates. QGIS would log that with a traceback.
        with warnings.catch_warnings(), suppress(ImportError):
            warnings.simplefilter("ignore", DeprecationWarning)
            importlib.import_module("shapely.geos")
