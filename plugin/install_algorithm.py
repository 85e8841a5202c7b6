"""The installer for those who have no desktop: `qgis_process run standpost:installpackages`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingParameterFile

from ..formats.translation import tr
from ..processing.algorithm import monitor_of, without_traceback
from . import packages


class InstallPackages(QgsProcessingAlgorithm):
    """Installs the missing packages. Its methods are those that QGIS calls."""

    def createInstance(self) -> InstallPackages:
        return InstallPackages()

    def name(self) -> str:
        return "installpackages"

    def displayName(self) -> str:
        return tr("Install missing packages")

    def shortHelpString(self) -> str:
        return tr("They go into your QGIS profile. Nothing that QGIS ships is replaced.")

    def flags(self) -> Any:
        hidden = QgsProcessingAlgorithm.Flag.FlagHideFromToolbox | QgsProcessingAlgorithm.Flag.FlagHideFromModeler
        return super().flags() | hidden

    def initAlgorithm(self, configuration: Any = None) -> None:
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.addParameter(QgsProcessingParameterFile("WHEELS", tr("Folder of wheels"), folder, optional=True))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        wheels = self.parameterAsFile(parameters, "WHEELS", context)
        with without_traceback():
            packages.install(Path(wheels) if wheels else None, monitor_of(feedback))
        feedback.pushInfo(tr("Standpost has all that it needs."))
        return {}
