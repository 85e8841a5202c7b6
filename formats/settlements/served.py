"""A design down to its taps: the layers and the cost of its standposts and house connections, and who is served."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...solver.layout.demand import DemandSettings
from ...solver.monitor import Monitor
from ...solver.network.rules.taps import HOUSES, STANDPOST, outlet_cost
from ...solver.network.scheme import Network, Outlet
from ..design.tables import DesignTables
from ..geography import Frame
from ..network_layers import NODES
from ..table import Table
from .audit import PEOPLE, audit_outlets, audit_served, audit_villages
from .coverage import Coverage, walk_layer
from .layers import CONNECTIONS, DESIGNED_STANDPOSTS, SERVED_BUILDINGS, SERVED_VILLAGES, WALKS

_FIGURES = ("people_served", "people_unserved", "mean_walk_m", "max_walk_m", "service")
# In m: a standpost that has moved less still has the walks that were measured.
_MOVED = 1.0


@dataclass(frozen=True, eq=False)
class WhoIsServed:
    """The `buildings` and `villages` as result layers, their `figures` for the summary, and the `standposts` that
    their walks were measured to."""

    buildings: gpd.GeoDataFrame
    villages: gpd.GeoDataFrame
    standposts: gpd.GeoDataFrame
    figures: Mapping[str, Any]

    @classmethod
    def of(
        cls, coverage: Coverage, trees: tuple[Network, ...], frame: Frame, demand: DemandSettings, service: str
    ) -> WhoIsServed:
        """For the networks that were made from the coverage. Raises `AuditError` if anybody is lost between them."""
        posts = {node.id: node.point for tree in trees for node in tree.nodes if node.outlet.kind == STANDPOST}
        villages = coverage.village_layer(demand, np.array([name in posts for name in coverage.ids]))
        standposts = frame.layer({"id": list(posts)}, shapely.points(np.reshape(list(posts.values()), (-1, 2))))
        served = cls(coverage.building_layer(), villages, standposts, {**coverage.figures(), "service": service})
        layers = {SERVED_VILLAGES.name: served.villages, SERVED_BUILDINGS.name: served.buildings}
        audit_villages(layers, coverage.villages.figures())
        audit_served(layers, {**coverage.villages.figures(), **served.figures}, trees, frame)
        return served

    @classmethod
    def stored(cls, tables: Mapping[str, Table], summary: Mapping[str, Any]) -> WhoIsServed | None:
        """As an earlier plan wrote it; None if that was no plan from buildings."""
        needs = {
            SERVED_BUILDINGS.name: (
                "id",
                "people",
                "extra_lpd",
                "village",
                "vill_name",
                "served_by",
                "walk_m",
                "reason",
            ),
            SERVED_VILLAGES.name: ("id", "name", "population", "served", "unserved", "mean_walk", "max_walk"),
        }
        whole = all(name in tables and set(fields) <= set(tables[name].frame) for name, fields in needs.items())
        if not (whole and all(key in summary for key in _FIGURES)):
            return None
        buildings, villages = (tables[name].frame.reset_index(drop=True) for name in needs)
        posts = tables.get(DESIGNED_STANDPOSTS.name)
        standposts = posts.frame if posts is not None and "id" in posts.frame else buildings.iloc[:0]
        return cls(buildings, villages, standposts, {key: summary[key] for key in _FIGURES})

    def layers(self, frame: Frame) -> dict[str, gpd.GeoDataFrame]:
        """The villages and the buildings, and who goes where if there are standposts."""
        layers = {SERVED_VILLAGES.name: self.villages, SERVED_BUILDINGS.name: self.buildings}
        users = self.buildings[self.buildings["served_by"].isin(self.standposts["id"])]
        if len(users):
            ends = (users, self.standposts.drop_duplicates("id").set_index("id").loc[users["served_by"]])
            walks = np.stack([frame.points(Table(WALKS.name, end)) for end in ends], axis=1)
            layers[WALKS.name] = walk_layer(users["served_by"].to_numpy(), walks, frame)
        return layers

    def fits(self, nodes: gpd.GeoDataFrame, frame: Frame) -> bool:
        """Whether these nodes still have the buildings' people, and the standposts are where they were."""
        people = self.buildings.groupby("served_by")["people"].sum()
        nodes = nodes.set_index("id")
        drawing = nodes[nodes["demand_lps"] > 0]
        tapped = drawing.index[drawing["role"] != "village"].union(people.index)
        own = drawing["population"].reindex(tapped)
        # A village may have people beyond its buildings', who are known only from a census.
        gap = (own - people.reindex(tapped)).mask(drawing["role"].reindex(tapped) == "village", own * 0)
        posts = self.standposts[self.standposts["id"].isin(people.index)]
        if not ((gap.abs() < PEOPLE).all() and abs(drawing["population"].sum() - self.figures["people_served"]) < 0.5):
            return False
        was, now = frame.to_working(posts.geometry, posts.crs), frame.to_working(nodes.geometry[posts["id"]])
        return bool((shapely.distance(was, now) < _MOVED).all())


def with_taps(tables: DesignTables, served: WhoIsServed | None, frame: Frame, monitor: Monitor) -> DesignTables:
    """With the layers and the cost of its outlets, which no choice of pipes changes, and with who is `served`."""
    nodes, summary = tables.layers[NODES.name], dict(tables.summary)
    unserved = None if served or nodes["taps"].notna().any() or summary["population"] is None else 0
    if served and not served.fits(nodes, frame):
        monitor.warn(
            "Taps or their people have changed since the buildings were shared among them, so the buildings and their "
            "walks are left out. To get them, plan again from the buildings, and give your standposts."
        )
        served = None
    layers = served.layers(frame) if served else {}
    summary.update(served.figures if served else {"people_served": summary["population"], "people_unserved": unserved})
    for kind, layer in ((STANDPOST, DESIGNED_STANDPOSTS), (HOUSES, CONNECTIONS)):
        if len(own := nodes[nodes["role"] == kind]):
            rows = _outlet_rows(own, tables, served)
            fields = [field.name for field in layer.fields if field.name in rows]
            layers[layer.name] = gpd.GeoDataFrame(rows[fields], geometry=own.geometry.to_numpy(), crs=nodes.crs)
            _add_cost(summary, layer.name, math.fsum(rows["cost"]))
            summary[layer.name] = len(own) if kind == STANDPOST else int(rows["buildings"].sum())
            summary["taps"] = summary.get("taps", 0) + int(rows["taps"].sum())
    if summary.get("taps") and tables.settings.budget is not None:
        monitor.warn("The budget is for the pipes, tanks and pumps. Standposts and house connections come on top.")
    whole = replace(tables, layers={**tables.layers, **layers}, summary=summary)
    audit_outlets(whole)
    return whole


def _outlet_rows(nodes: gpd.GeoDataFrame, tables: DesignTables, served: WhoIsServed | None) -> pd.DataFrame:
    counts = (nodes[field].fillna(0).tolist() for field in ("taps", "houses", "line_m", "built"))
    outlets = [Outlet(kind, *values) for kind, *values in zip(nodes["role"], *counts)]
    inlets = tables.layers[NODES.name].query("role == 'village'").drop_duplicates("in_village")
    names = served.villages.set_index("id")["name"] if served else inlets.set_index("in_village")["name"]
    rows = pd.DataFrame(
        {
            "id": nodes["id"],
            "status": ["existing" if outlet.built else "new" for outlet in outlets],
            "village": nodes["in_village"],
            "vill_name": nodes["in_village"].map(names[names.index.notna()]).astype(object),
            "people": nodes["population"],
            "buildings": nodes["houses"],
            "taps": [outlet.taps for outlet in outlets],
            **{field: nodes[field] for field in ("demand_lps", "line_m")},
            "pressure": nodes["pressure"].clip(upper=tables.settings.max_inlet_pressure),
            "cost": [outlet_cost(tables.settings, outlet, outlet.taps) for outlet in outlets],
        }
    ).reset_index(drop=True)
    if served:
        users = served.buildings.assign(walked=lambda it: it["people"] * it["walk_m"]).groupby("served_by")
        mean = (users["walked"].sum() / users["people"].sum()).round(1)
        by_outlet = {"buildings": users.size(), "mean_walk": mean, "max_walk": users["walk_m"].max()}
        rows = rows.assign(**{field: rows["id"].map(values) for field, values in by_outlet.items()})
    return rows.astype({"buildings": "Int64"})


def _add_cost(summary: dict[str, Any], part: str, cost: float) -> None:
    summary["costs"] = {**summary["costs"], part: cost}
    summary["total_cost"] += cost
    summary["capital_cost"] += cost
    if summary["objective"] == "total":
        summary["bound"] += cost
        summary["gap"] = 1 - summary["bound"] / summary["total_cost"] if summary["total_cost"] else 0.0
