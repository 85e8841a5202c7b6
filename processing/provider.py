"""The Processing provider: an algorithm for every job."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsProcessingAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from ..jobs import all_jobs
from .algorithm import ICON, JobAlgorithm


class Provider(QgsProcessingProvider):
    """`extras` make the algorithms that are not jobs."""

    def __init__(self, *extras: Callable[[], QgsProcessingAlgorithm]) -> None:
        super().__init__()
        self._extras = extras

    def id(self) -> str:
        return "standpost"

    def name(self) -> str:
        return "Standpost"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        for job in all_jobs():
            if job.algorithm:
                self.addAlgorithm(JobAlgorithm(job))
        for make in self._extras:
            self.addAlgorithm(make())
