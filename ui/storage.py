"""Keeps the session in the project file, as one JSON entry with a format version."""

from __future__ import annotations

import json

from qgis.core import QgsCoordinateReferenceSystem

from ..formats.fields import FORMAT_VERSION
from ..formats.stored_settings import check_version, migrated
from ..processing.crs import crs_text
from ..solver.messages import InputError, StandpostError
from .basis import restored_basis
from .connections import Connections
from .records import records_of
from .session import Choices, Session, local_settings

ENTRY = ("standpost", "plan")


class Storage:
    """Writes and reads the entry whenever QGIS writes and reads the project."""

    def __init__(self, session: Session) -> None:
        self._session, self._project = session, session.project
        self._unread = False
        self._connections = Connections()
        self._connections.add(self._project.writeProject, lambda _: self.write())
        self._connections.add(self._project.readProject, lambda _: self.read())
        self._connections.add(self._project.cleared, self._clear)

    def close(self) -> None:
        """The entry stays in the project, to be saved with it even while the plugin is off."""
        self._connections.close()
        self.write()

    def write(self) -> None:
        """Commits the edits of the panel's layers, and puts the session in the project's entry."""
        session = self._session
        used = session.layers.ids or session.alternatives or session.given != local_settings()
        # An entry that could not be read is left as it is, for the Standpost that can.
        if self._unread or not used:
            return
        if session.history:
            session.history.commit()
        for layer in map(session.layers.get, ("catalogue", "tank_costs")):
            if layer is not None and layer.isModified():
                layer.commitChanges(False)
        state = {
            "format_version": FORMAT_VERSION,
            "inputs": session.inputs,
            "settings": session.given,
            "layers": session.layers.stored(),
            "summary": None if session.design_due else session.summary,
            "basis": session.basis.stored() if session.history else None,
            "alternatives": session.alternatives,
        }
        text = json.dumps(state, separators=(",", ":"))
        if text != self._project.readEntry(*ENTRY)[0]:
            self._project.writeEntry(*ENTRY, text)

    def read(self) -> None:
        """Replaces the session with the project's entry. One that cannot be read is reported, and left whole."""
        self._clear()
        if text := self._project.readEntry(*ENTRY)[0]:
            try:
                self._restore(text)
            except StandpostError as error:
                self._session.reset()
                self._unread = True
                self._session.problem = error.message
                self._session.refused.emit(error.message)
            self._session.announce_all()

    def _clear(self) -> None:
        self._unread = False
        self._session.reset()

    def _restore(self, text: str) -> None:
        session, name = self._session, self._project.baseName()
        try:
            state = json.loads(text)
            check_version(version := state["format_version"], name)
            session.inputs, session.given = dict(state["inputs"]), migrated(dict(state["settings"]), version)
            session.alternatives, session.summary = dict(state["alternatives"]), state["summary"]
            for kept in session.alternatives.values():
                kept["settings"] = migrated(kept["settings"], version)
            session.layers.restore(state["layers"])
            if route := state["layers"].get("route_nodes"):
                session.basis = restored_basis(state, route["records"])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("The scheme saved in '{file}' is damaged. Open an earlier copy.", file=name) from None
        session.take_up_route()
        if session.summary is None:
            session.redesign()


def keep_alternative(session: Session, name: str) -> None:
    """Stores the route with the layers and settings of its design, not with any that wait for Plan."""
    nodes, pipes = session.route_layers
    session.alternatives[name] = {
        "crs": crs_text(nodes.crs()),
        "nodes": records_of(nodes),
        "pipes": records_of(pipes),
        "inputs": session.inputs_in_use(),
        "settings": session.basis.over(session.given),
        "summary": session.summary,
        "basis": session.basis.stored(),
        "source": session.choices().source,
    }
    session.project.setDirty(True)


def restore_alternative(session: Session, name: str) -> None:
    """Puts an alternative on the map with its layers and settings, and designs it again."""
    kept = session.alternatives[name]
    choices = Choices(kept["inputs"], kept["settings"], restored_basis(kept, kept["nodes"]), kept.get("source", []))
    session.set_route(name, QgsCoordinateReferenceSystem(kept["crs"]), kept["nodes"], kept["pipes"], choices)
