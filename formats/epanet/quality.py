"""Runs the model of the three days for a week, to follow its chlorine and the age of its water."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from ...solver.chlorine import ChlorineSettings, initial_residual
from ...solver.monitor import Monitor
from ...solver.verification.quality import (
    MAIN,
    QUALITY_DAYS,
    SUMP,
    TANK,
    Place,
    Quality,
    Water,
    dosing_places,
    estimated_water,
)
from ...solver.verification.windows import DAY, clock
from .days import DaysModel
from .inp_file import InpFile
from .run import opened

_STEP_MINUTES = 5


def run_quality(model: DaysModel, settings: ChlorineSettings, monitor: Monitor) -> Quality:
    """`model` is of one tree, and is written already."""
    places = dosing_places(model.built)
    chlorine, age = copy.deepcopy(model.file), copy.deepcopy(model.file)
    add_chlorine(chlorine, [model], settings)
    _add_quality(age, [model], settings, "Age", lambda water: water.age)
    # In a run for age, EPANET 2.2 prints a line of its summary to the console.
    age.add("REPORT", "Summary", "No")
    lowest, highest = _last_day(chlorine, model, places, monitor.stage(0, 0.5))
    _, oldest = _last_day(age, model, places, monitor.stage(0.5, 1))
    return Quality(model.built, settings, *(dict(zip(places, found.tolist())) for found in (lowest, highest, oldest)))


def add_chlorine(file: InpFile, models: list[DaysModel], settings: ChlorineSettings) -> None:
    """Doses each source of these models, and lets the chlorine decay in pipes and tanks."""
    initial = initial_residual(settings)
    _add_quality(file, models, settings, "Chlorine mg/L", lambda water: initial * water.share)
    file.add("REACTIONS", "Global Bulk", -settings.chlorine_decay)


def _add_quality(
    file: InpFile, models: list[DaysModel], settings: ChlorineSettings, kind: str, value: Callable[[Water], float]
) -> None:
    file.add("OPTIONS", "Quality", kind)
    file.add("OPTIONS", "Tolerance", 1e-6)
    file.add("TIMES", "Quality Timestep", clock(_STEP_MINUTES))
    for model in models:
        for place, water in estimated_water(model.built, model.times, settings.chlorine_decay).items():
            # A pipe starts with the water of the node at its end.
            joints = model.joint_ids.get(place.site, []) if place.part == MAIN else []
            for name in filter(None, [_node(model, place), *joints]):
                file.add("QUALITY", name, value(water))


def _node(model: DaysModel, place: Place) -> str:
    """Blank for a sump that the model holds no water in."""
    if place.part == MAIN:
        return model.node_ids[place.site]
    return {TANK: model.tank_ids, SUMP: model.sump_ids}[place.part].get(place.site, "")


def _last_day(file: InpFile, model: DaysModel, places: list[Place], monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value at each place, while water is drawn there."""
    file.add("TIMES", "Duration", clock(QUALITY_DAYS * DAY))
    primary = np.array([place.part == MAIN and model.built.is_primary(place.site) for place in places], dtype=bool)
    lowest, highest = np.full((2, len(places)), np.nan)
    before = np.zeros(len(places), dtype=bool)
    with opened(file.to_bytes()) as epanet:
        nodes = epanet.find_nodes([_node(model, place) for place in places])
        for moment in epanet.follow_quality():
            minute = moment // 60
            monitor.progress(minute / (QUALITY_DAYS * DAY))
            if minute >= (QUALITY_DAYS - 1) * DAY:
                running = np.where(primary, model.times.primary.is_open(minute), model.times.secondary.is_open(minute))
                values = np.where(running | before, epanet.qualities(nodes), np.nan)
                lowest, highest, before = np.fmin(lowest, values), np.fmax(highest, values), running
    return lowest, highest
