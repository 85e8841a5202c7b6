"""The memory layers that the panel keeps in its group, each known by its role."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFields, QgsProject, QgsVectorLayer

from ..formats.epanet.layers import CHECKED_LAYERS
from ..formats.fields import Field, Layer
from ..jobs.designing import RESULT_LAYERS
from ..processing.compat import new_field
from ..processing.features import GEOMETRY_TYPES, Features, Look
from .records import Record, features_for, records_of, refill

# From the top of the map to the bottom.
DESIGN_ROLES = tuple(layer.name for layer in RESULT_LAYERS[::-1] if layer.geometry != "none")
CHECK_ROLES = tuple(layer.name for layer in CHECKED_LAYERS[::-1])
ROUTE_ROLES = ("route_nodes", "route_pipes")
EDITABLE_ROLES = (*ROUTE_ROLES, "catalogue", "tank_costs")
_ORDER = (
    "problems",
    "search",
    *CHECK_ROLES,
    "route_nodes",
    *DESIGN_ROLES[:-2],
    "route_pipes",
    *DESIGN_ROLES[-2:],
    "source",
    "costs",
    "catalogue",
    "tank_costs",
)
# Stored in projects, so they stay as they are.
_ROLE, _GROUP = "standpost/role", "standpost/plan"


def blank(
    declared: Layer, crs: QgsCoordinateReferenceSystem, style: str = "", only: tuple[Field, ...] = ()
) -> Features:
    """A layer with no features and the declared fields, or `only` these."""
    fields = QgsFields()
    for field in only or declared.fields:
        fields.append(new_field(field.name, field.kind))
    return Features(Look(declared, style), fields, GEOMETRY_TYPES[declared.geometry], crs, [])


class OwnLayers:
    """`ids` holds the id of each layer by its role. `group` is the scheme's number, and `name` its name."""

    def __init__(self, project: QgsProject) -> None:
        self._project = project
        self.ids: dict[str, str] = {}
        self.group, self.name = 1, ""
        self._styles: dict[str, str] = {}
        self._shown: dict[str, Features] = {}

    def get(self, role: str) -> Any:
        """None if it was never made, or the user has removed it."""
        return self._project.mapLayer(self.ids.get(role, ""))

    def is_of_another(self, layer: Any) -> bool:
        """Whether the layer belongs to another scheme of the project."""
        node = self._project.layerTreeRoot().findLayer(layer.id())
        return node is not None and bool(node.customProperty(_ROLE)) and not self.role_of(layer)

    def role_of(self, layer: Any) -> str:
        """The layer's role, or an empty text for a layer of the user's."""
        return next((role for role, layer_id in self.ids.items() if layer_id == layer.id()), "")

    def show(self, role: str, features: Features, editable: bool = False) -> QgsVectorLayer:
        """Fills the role's layer. It stays the same layer if it can, as print layouts and the user's styling refer
        to it, and is restyled only when the style that Standpost would give it has changed."""
        layer = self.get(role)
        if layer is not None and not editable and self._shown.get(role) is features:
            return layer
        self._shown[role] = features
        if layer is not None and not _fits(layer, features):
            self.remove(role)
            layer = None
        if layer is None:
            layer = features.memory_layer()
            layer.setReadOnly(not editable)
            self._add(role, layer)
        else:
            refill(layer, features.features)
            if self._styles.get(role) != features.look.style:
                features.look.apply(layer)
        self._styles[role] = features.look.style
        return layer

    def copy_of(self, role: str) -> Features:
        """What the role's layer holds, for another layer."""
        layer = self.get(role)
        look = Look(Layer(role, layer.name(), "none", ()))
        return Features(look, layer.dataProvider().fields(), layer.wkbType(), layer.crs(), list(layer.getFeatures()))

    def rename(self, name: str) -> None:
        """Names the scheme and its group."""
        self.name = name
        if (group := self._found_group()) is not None:
            group.setName(self._title())

    def set_expanded(self, expanded: bool) -> None:
        """Opens or closes the group in the list of layers."""
        if (group := self._found_group()) is not None:
            group.setExpanded(expanded)

    def remove_all(self) -> None:
        """Removes every layer, and the group unless the user has put others in it."""
        self.remove(*self.ids)
        if (group := self._found_group()) is not None and not group.children():
            group.parent().removeChildNode(group)

    def set_visible(self, role: str, visible: bool) -> None:
        """Ticks or unticks the role's layer in the list of layers."""
        if (node := self._project.layerTreeRoot().findLayer(self.ids.get(role, ""))) is not None:
            node.setItemVisibilityChecked(visible)

    def empty(self, *roles: str) -> None:
        """Deletes the features of these layers, and keeps the layers."""
        for role in roles:
            self._shown.pop(role, None)
            if (layer := self.get(role)) is not None:
                refill(layer, [])

    def remove(self, *roles: str) -> None:
        """Removes these layers from the project."""
        for role in roles:
            if self.get(role) is not None:
                self._project.removeMapLayer(self.ids[role])
            self.ids.pop(role, None)

    def stored(self) -> dict[str, dict[str, Any]]:
        """The id and the records of each layer, by role, for the project file."""
        layers = {role: self.get(role) for role in self.ids if role != "search"}
        return {role: {"id": it.id(), "records": records_of(it)} for role, it in layers.items() if it is not None}

    def restore(self, stored: dict[str, dict[str, Any]], group: int = 1, name: str = "") -> None:
        """QGIS saves a memory layer's fields and style, and brings it back empty."""
        self.ids, self._styles = {role: entry["id"] for role, entry in stored.items()}, {}
        self.group, self.name, self._shown = group, name, {}
        for role, entry in stored.items():
            layer = self.get(role)
            records: list[Record] = entry["records"]
            if layer is not None and not layer.featureCount():
                refill(layer, features_for(layer, records))

    def _title(self) -> str:
        return f"Standpost: {self.name}" if self.name else "Standpost" if self.group == 1 else f"Standpost {self.group}"

    def _found_group(self) -> Any:
        groups = self._project.layerTreeRoot().findGroups(True)
        return next((group for group in groups if str(group.customProperty(_GROUP)) == str(self.group)), None)

    def _add(self, role: str, layer: QgsVectorLayer) -> None:
        # Its features are saved with the project, so QGIS need not warn that they will be lost.
        layer.setCustomProperty("skipMemoryLayersCheck", 1)
        self.ids[role] = layer.id()
        self._project.addMapLayer(layer, False)
        if (group := self._found_group()) is None:
            group = self._project.layerTreeRoot().insertGroup(0, self._title())
            group.setCustomProperty(_GROUP, self.group)
        higher = _ORDER[: _ORDER.index(role)]
        node = group.insertLayer(sum(child.customProperty(_ROLE) in higher for child in group.children()), layer)
        group.setExpanded(False)  # QGIS's view shows a group that was empty as closed, whatever the group says.
        group.setExpanded(True)
        node.setCustomProperty(_ROLE, role)
        node.setExpanded(role in ("pipes", "nodes", "tanks"))


def _fits(layer: QgsVectorLayer, features: Features) -> bool:
    same_fields = layer.dataProvider().fields().names() == features.fields.names()
    return same_fields and layer.wkbType() == features.wkb_type and layer.crs() == features.crs
