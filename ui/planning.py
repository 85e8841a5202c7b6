"""One press of Plan or Route again. The scheme on the map is replaced only when the new one has a design."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..formats.translation import tr
from ..jobs.service import SERVICE_SETTINGS
from ..solver.layout.forecast import DesignYearSettings
from . import display, panel_layers, work
from .basis import Basis
from .inputs import DEM, INPUTS, OF_A_DESIGN, PLACES, gather
from .records import Record, features_for, records_of

if TYPE_CHECKING:
    from .session import Session

# Route again takes the places from the route, and with them the elevations that the DEM gave.
_KEPT = (*PLACES, *DEM)
_KEPT_SETTINGS = ("dem_unit", *(item.name for item in (*DesignYearSettings.declared(), *SERVICE_SETTINGS)))


class Planning:
    """Routes from the input layers or, with `from_route`, between the villages and the source as they were edited.

    `can_keep` means that the search is under way and has a route to show, which Stop would keep.
    """

    def __init__(self, session: Session, from_route: bool) -> None:
        self._session, self.from_route = session, from_route
        self._basis = self._new_basis() if from_route else session.chosen_basis()
        self._inputs = {**session.inputs, **self._basis.inputs}
        if from_route:
            self._inputs.update({name: session.inputs_in_use().get(name, "") for name in DEM})
        self._given = self._basis.over(session.given)
        self.can_keep = self._has_shown = False

    def start(self) -> None:
        """Starts the routing in the background."""
        session = self._session
        names = [name for name in INPUTS if not (self.from_route and name in PLACES)]
        own = {"nodes": session.layers.get("route_nodes")} if self.from_route else {}
        inputs = partial(gather, session.project, self._inputs, names, **own)
        task = partial(work.find_route, self._given, session.designing.recent)
        session.run(tr("Routing…"), inputs, task, self._routed, session.plan_failed, self._show)

    def keep_best(self) -> None:
        """Ends the search, and goes on to design its best route."""
        self.can_keep = False
        self._session.worker.finish_early()

    def _show(self, route: work.NewRoute) -> None:
        session = self._session
        display.show_search(session.layers, route)
        if not self._has_shown:
            self.can_keep = self._has_shown = True
            session.previewed.emit()
            session.changed.emit()

    def _new_basis(self) -> Basis:
        old, new = self._session.basis, self._session.chosen_basis()
        old = new if old.drawn else old
        settings = {name: value for name, value in new.settings.items() if name not in _KEPT_SETTINGS}
        return replace(
            old,
            inputs={**new.inputs, **{name: old.inputs.get(name, "") for name in _KEPT}},
            settings={**settings, **{name: value for name, value in old.settings.items() if name in _KEPT_SETTINGS}},
            contents={
                **{name: content for name, content in new.contents.items() if name not in _KEPT},
                **{name: content for name, content in old.contents.items() if name in _KEPT},
            },
            edited_places=self._session.drops_edits(from_route=False),
        )

    def _routed(self, route: work.NewRoute) -> None:
        session = self._session
        # Villages that were grown to the design year, or left out, are so for Route again too.
        facts = {**self._basis.facts, **route.facts}
        self._basis, self.can_keep = replace(self._basis, warnings=route.warnings, facts=facts), False
        if self.from_route:
            route = replace(route, nodes=[*route.nodes, *self._tank_sites(route)])
        if session.summary is None:
            # There is no design to lose, and a route that cannot be designed may yet be mended by hand.
            self._replace(route)
            return
        trial = {}
        for name, make, records in zip(("nodes", "pipes"), panel_layers.ROUTE_LAYERS, (route.nodes, route.pipes)):
            trial[name] = make(route.crs).memory_layer()
            trial[name].dataProvider().addFeatures(features_for(trial[name], records))
        inputs = partial(gather, session.project, self._inputs, (*DEM, *OF_A_DESIGN), **trial)
        task = session.designing.task(self._inputs, self._given, self._basis)
        session.run(tr("Designing…"), inputs, task, partial(self._replace, route), session.plan_failed)

    def _tank_sites(self, route: work.NewRoute) -> list[Record]:
        """The sites that the user chose, of the villages that the new route has."""
        nodes, pipes = ([*records_of(layer)] for layer in self._session.route_layers)
        ids = {node["values"]["id"] for node in route.nodes}
        taken = ids | {pipe["values"].get("to_node") for pipe in pipes}
        return [it for it in nodes if it["values"].get("site_for") in ids and it["values"].get("id") not in taken]

    def _replace(self, route: work.NewRoute, design: work.Design | None = None) -> None:
        title = tr("Route again") if self.from_route else tr("Plan")
        self._session.take_scheme(title, route, self._basis, design)
