"""Puts a design, or the reason that there is none, on the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY

from ..processing.features import Features
from . import figures, plan_layers
from .own_layers import DESIGN_ROLES, OwnLayers


def filled(empty: Features, rows: Sequence[Sequence[Any]], places: Sequence[tuple[float, float]] = ()) -> Features:
    features = [QgsFeature(empty.fields) for _ in rows]
    for feature, values in zip(features, rows):
        feature.setAttributes(list(values))
    for feature, place in zip(features, places):
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*place)))
    return replace(empty, features=features)


def show_design(layers: OwnLayers, design: dict[str, Features], summary: figures.Summary) -> None:
    layers.remove("problems")
    for role in DESIGN_ROLES:
        if role in design and (design[role].features or role != "valves"):
            layers.show(role, design[role])
        else:
            layers.empty(role)
    rows = [*figures.cost_rows(summary), *((caveat, "") for caveat in figures.caveats(summary))]
    layers.show("costs", filled(plan_layers.costs(), rows))


def show_problem(layers: OwnLayers, reason: str, places: Sequence[tuple[float, float]], crs: Any) -> None:
    """Every place gets a ring, and the first the reason too."""
    layers.empty(*DESIGN_ROLES, "costs")
    if places:
        rows = [[None if number else reason] for number in range(len(places))]
        layers.show("problems", filled(plan_layers.problems(crs), rows, places))
    else:
        layers.remove("problems")
