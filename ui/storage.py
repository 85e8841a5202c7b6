"""Keeps the schemes in the project file, as one JSON entry with a format version."""

from __future__ import annotations

import json

from qgis.core import QgsCoordinateReferenceSystem

from ..formats.fields import FORMAT_VERSION
from ..formats.stored_settings import check_version, migrated
from ..processing.crs import crs_text
from ..solver.messages import InputError, StandpostError
from .basis import restored_basis
from .connections import Connections
from .panel_layers import with_surveyed
from .records import records_of
from .schemes import Schemes, State, restore, state_of
from .session import Choices, Session, local_settings

ENTRY = ("standpost", "plan")


class Storage:
    """Writes and reads the entry whenever QGIS writes and reads the project."""

    def __init__(self, session: Session) -> None:
        self._session, self._project = session, session.project
        self.schemes = Schemes(session)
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
        used = session.layers.ids or session.alternatives or session.given != local_settings() or self.schemes.others
        # An entry that could not be read is left as it is, for the Standpost that can.
        if self._unread:
            return
        if not used:
            if self._project.readEntry(*ENTRY)[0]:
                self._project.removeEntry(*ENTRY)
            return
        state = {"format_version": FORMAT_VERSION, **state_of(session), "others": self.schemes.others}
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
                self._clear()
                self._unread = True
                self._session.problem = error.message
                self._session.refused.emit(error.message)
            self._session.announce_all()

    def _clear(self) -> None:
        self._unread = False
        self._session.reset()
        self.schemes.show([])

    def _restore(self, text: str) -> None:
        name = self._project.baseName()
        try:
            state = json.loads(text)
            check_version(version := state["format_version"], name)
            restore(self._session, _migrated(state, version))
            self.schemes.show([_migrated(other, version) for other in state.get("others", [])])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("The scheme saved in '{file}' is damaged. Open an earlier copy.", file=name) from None


def _migrated(state: State, version: int) -> State:
    for holder in (state, *state["alternatives"].values()):
        holder["settings"] = migrated(dict(holder["settings"]), version)
    return state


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
    nodes = with_surveyed(kept["nodes"])
    session.set_route(name, QgsCoordinateReferenceSystem(kept["crs"]), nodes, kept["pipes"], choices)
