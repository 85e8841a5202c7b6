"""A list in which the user ticks further tiles of the DEM."""

from __future__ import annotations

from qgis.core import QgsProject, QgsRasterLayer
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal

from ..formats.translation import tr


class TilesBox(QgsCheckableComboBox):
    """`chosen` is sent when the user ticks or unticks a layer, with the ids of those ticked, one on each line."""

    chosen = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._listed: list[tuple[str, str]] = []
        self._showing = False
        self.checkedItemsChanged.connect(self._ticked)

    def show_tiles(self, project: QgsProject, dem: str, value: str) -> None:
        """Lists the project's rasters but the `dem`. A ticked one that has been removed stays, to be unticked."""
        ticked = value.splitlines()
        layers = project.mapLayers().items()
        names = {key: layer.name() for key, layer in layers if isinstance(layer, QgsRasterLayer) and key != dem}
        listed = [*names.items(), *((key, tr("Removed layer")) for key in ticked if key not in {dem, *names})]
        self._showing = True
        if listed != self._listed:
            self._listed = listed
            self.clear()
            for key, name in listed:
                self.addItemWithCheckState(name, Qt.CheckState.Unchecked, key)
        for index, (key, _) in enumerate(listed):
            self.setItemCheckState(index, Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)
        self._showing = False

    def _ticked(self) -> None:
        if not self._showing:
            self.chosen.emit("\n".join(sorted(self.checkedItemsData())))
