"""The buttons that replace the route. They ask before they drop the user's edits."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QPushButton

from ..formats.translation import tr
from .session import Session
from .widgets import button, confirm


def plan_button(session: Session) -> QPushButton:
    """Plan: routes and designs from the layers now chosen."""
    question = tr("Plan starts again from your layers, and drops your edits of the route. Go on?")
    made = button(tr("Plan"), lambda: _plan(session, made, False, question), "/mActionStart.svg")
    made.setToolTip(tr("Routes and designs the scheme from the layers that you have chosen."))
    return made


def route_again_button(session: Session) -> QPushButton:
    """Route again: routes between the villages and the source as they were edited."""
    question = tr("Route again keeps your edits of villages and the source, and drops those of pipes. Go on?")
    made = button(tr("Route again"), lambda: _plan(session, made, True, question), "/mActionRefresh.svg")
    made.setToolTip(tr("Finds new routes to the villages as you have edited them."))
    return made


def _plan(session: Session, pressed: QPushButton, from_route: bool, question: str) -> None:
    if not session.drops_edits(from_route) or confirm(pressed, question):
        session.plan(from_route)
