"""The settings that the panel offers, by the work that reads them."""

from __future__ import annotations

from dataclasses import replace

from ..jobs import tenderpackage
from ..jobs.designing import DESIGN_SETTINGS
from ..jobs.importscheme import ImportSettings
from ..jobs.routepipes import ROUTE_SETTINGS
from ..jobs.service import SERVICE_SETTINGS
from ..solver.layout.settings import RepairSettings
from ..solver.levels.settings import LevelSettings
from ..solver.loops.settings import LoopSettings

_LOOPS = (item for item in LoopSettings.declared() if item.name != "keep_loops")
_SERVICE = (replace(item, advanced=item.name != "service") for item in SERVICE_SETTINGS)
# The rate belongs beside the currency, which is no main setting.
_DESIGN = (replace(item, advanced=item.advanced or item.name == "exchange_rate") for item in DESIGN_SETTINGS)
SCHEME_SETTINGS = tuple(
    {item.name: item for item in (*ROUTE_SETTINGS, *_SERVICE, *_DESIGN, *LevelSettings.declared(), *_LOOPS)}.values()
)
# These change no design.
_OF_A_SCHEME = {item.name for item in SCHEME_SETTINGS}
TENDER_SETTINGS = tuple(replace(it, advanced=True) for it in tenderpackage.JOB.settings if it.name not in _OF_A_SCHEME)
# For a scheme that starts from a drawn network or a file.
START_SETTINGS = (*RepairSettings.declared("snap_distance", "open_loops"), *ImportSettings.declared())
ALL_SETTINGS = (*SCHEME_SETTINGS, *TENDER_SETTINGS, *START_SETTINGS)
