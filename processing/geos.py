"""Keeps the GEOS library that comes with shapely's wheel apart from the one that QGIS has loaded."""

from __future__ import annotations

import importlib
import os
import sys
import threading

_LOADING = threading.Lock()


def load_shapely() -> None:
    """Call before anything else imports shapely.

    On Linux a library's calls go to the first function of that name in the process. Shapely would use QGIS's GEOS
    for most things and its own, newer one for the rest, on the same geometries. Deep binding keeps it to its own.
    """
    with _LOADING:
        if "shapely" in sys.modules or not hasattr(os, "RTLD_DEEPBIND"):
            return
        importlib.import_module("numpy")
        flags = sys.getdlopenflags()
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
        try:
            importlib.import_module("shapely")
        finally:
            sys.setdlopenflags(flags)
