"""Puts a design, or the reason that there is none, on the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)

from ..processing.features import Features
from . import figures, panel_layers
from .own_layers import CHECK_ROLES, DESIGN_ROLES, OwnLayers
from .records import features_for, refill
from .wording import said
from .work import Check, NewRoute, Problem

# Any other layer of a design appears only once it has something to show.
_ALWAYS = ("nodes", "pipes", "tanks", "pumps")


def filled(empty: Features, rows: Sequence[Sequence[Any]], places: Sequence[tuple[float, float]] = ()) -> Features:
    """The empty layer with these rows of attributes, and a point for each if `places` are given."""
    features = [QgsFeature(empty.fields) for _ in rows]
    for feature, values in zip(features, rows):
        feature.setAttributes(list(values))
    for feature, place in zip(features, places):
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*place)))
    return replace(empty, features=features)


def show_design(layers: OwnLayers, design: dict[str, Features], summary: figures.Summary) -> None:
    """Fills the design's layers and the table of costs, and removes what belonged to the design before."""
    layers.remove("problems", *CHECK_ROLES)
    for role in DESIGN_ROLES:
        if role in design and (design[role].features or role in _ALWAYS):
            layers.show(role, design[role])
        else:
            layers.empty(role)
    show_costs(layers, summary)


def show_costs(layers: OwnLayers, summary: figures.Summary) -> None:
    """Fills the table of costs."""
    rows = [*figures.cost_rows(summary), *((caveat, "") for caveat in figures.caveats(summary))]
    layers.show("costs", filled(panel_layers.costs(), rows))


def show_search(layers: OwnLayers, route: NewRoute) -> None:
    """Draws the best route that Plan has found so far."""
    layer = layers.show("search", panel_layers.search(route.crs))
    refill(layer, features_for(layer, route.pipes))


def clear_design(layers: OwnLayers) -> None:
    """Takes the design off the map, with its check and any rings."""
    layers.empty(*DESIGN_ROLES, "costs")
    layers.remove("problems", *CHECK_ROLES)


def show_problem(layers: OwnLayers, problem: Problem) -> None:
    """Shows why there is no design, in its place."""
    clear_design(layers)
    if problem.places:
        mark_problem(layers, problem)


def mark_problem(layers: OwnLayers, problem: Problem) -> None:
    """Every place gets a ring, and the first the reason too."""
    rows = [[None if number else said(problem.message)] for number in range(len(problem.places))]
    layers.show("problems", filled(panel_layers.problems(problem.crs), rows, problem.places))


def show_check(layers: OwnLayers, check: Check) -> None:
    """Replaces the last check's layers. They would hide the design, so they are ticked only if it failed."""
    for role, features in check.layers.items():
        layers.show(role, features)
        layers.set_visible(role, check.failure is not None)


def show_source(layers: OwnLayers, point: QgsPointXY, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """Puts the point in the panel's source layer. That keeps its CRS, as undo may put an earlier point back."""
    if (layer := layers.get("source")) is not None:
        point, crs = QgsCoordinateTransform(crs, layer.crs(), QgsProject.instance()).transform(point), layer.crs()
    return layers.show("source", filled(panel_layers.source(crs), [[None]], [(point.x(), point.y())]))
