"""What the route on the map was made from. Set beside the user's choices, it tells whether the route is out of date."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from qgis.core import QgsVectorLayer

from ..formats.translation import tr
from ..jobs.routepipes import ROUTE_SETTINGS
from ..jobs.service import SERVICE_SETTINGS
from ..solver.layout.demand import DemandSettings
from ..solver.messages import Message, Plural
from .demands import demand_settings, follows
from .inputs import INPUTS, ROUTING
from .records import Record, record_of, records_of

ROUTING_SETTINGS = {
    item.name: item for item in (*ROUTE_SETTINGS, *SERVICE_SETTINGS) if item not in DemandSettings.declared()
}
# To read more features than this would make the window wait after each edit of the layer.
_MAXIMUM_FEATURES = 5000


@dataclass(frozen=True)
class Basis:
    """The routing `inputs` and `settings`, with a fingerprint of each input layer in `contents`.

    `route` is the fingerprint of the route before any edit, or "" if that is not known. `edited_places` means that
    it was routed again between edited villages. `other_demand` means that its demands come from unknown settings.
    A `drawn` route came from layers or a file, so no choice can put it out of date. `facts` are what the routing
    adds to a design's summary.
    """

    inputs: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    contents: dict[str, str] = field(default_factory=dict)
    warnings: list[Message] = field(default_factory=list)
    route: str = ""
    edited_places: bool = False
    other_demand: bool = False
    drawn: bool = False
    facts: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, inputs: Mapping[str, str], given: Mapping[str, Any], contents: Mapping[str, str]) -> Basis:
        """The part of these choices that routing reads."""
        settings = {name: value for name, value in given.items() if name in ROUTING_SETTINGS}
        return cls({name: inputs.get(name, "") for name in ROUTING}, settings, dict(contents))

    @property
    def from_buildings(self) -> bool:
        """Whether the route's villages or taps were worked out from buildings."""
        return "service" in self.facts

    @property
    def has_taps(self) -> bool:
        """Whether the route was planned on to standposts or houses."""
        return self.facts.get("service", "village") != "village"

    def with_input(self, name: str, value: str, content: str = "") -> Basis:
        """After the route has been brought into line with one input."""
        contents = {**self.contents, name: content} if content else self.contents
        return replace(self, inputs={**self.inputs, name: value}, contents=contents)

    def over(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings given, with the route's own in place of any routing settings chosen since."""
        if self.drawn:
            return dict(given)
        return {**{name: value for name, value in given.items() if name not in ROUTING_SETTINGS}, **self.settings}

    def differences(self, chosen: Basis) -> dict[str, str]:
        """The label of each input and setting in which the choices differ from this, by name."""
        if self.drawn:
            return {}
        labels = {
            name: tr(INPUTS[name].label)
            for name in ROUTING
            if self.inputs.get(name, "") != chosen.inputs[name]
            or self.contents.get(name, chosen.contents.get(name)) != chosen.contents.get(name)
        }
        for name, item in ROUTING_SETTINGS.items():
            if self.settings.get(name, item.default) != chosen.settings.get(name, item.default):
                labels[name] = tr(item.label)
        if self.other_demand:
            labels.update({item.name: tr(item.label) for item in DemandSettings.declared()})
        return labels

    def stored(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return {**asdict(replace(self, warnings=[])), "warnings": _stored(self.warnings)}


def restored_basis(entry: Mapping[str, Any], nodes: Collection[Record]) -> Basis:
    """The basis in a project's entry or an alternative. One saved without is taken to be the choices saved there."""
    if stored := entry.get("basis"):
        return Basis(**{**stored, "warnings": _restored(stored["warnings"])})
    settings = demand_settings(entry["settings"])
    villages = [(node["values"].get("population"), node["values"].get("demand_lps")) for node in nodes]
    # Such an entry may hold demand settings that were changed after Plan, and never applied.
    other = bool(entry["inputs"].get("population_field")) and not any(follows(*it, settings) for it in villages)
    return replace(Basis.of(entry["inputs"], entry["settings"], {}), other_demand=other)


def layer_fingerprint(layer: QgsVectorLayer) -> str:
    """Changes when the layer's features do. Of a large layer it sees only the filter and the number of features."""
    if layer.featureCount() > _MAXIMUM_FEATURES:
        return _digest([layer.crs().authid(), layer.subsetString(), layer.featureCount()])
    return _digest([layer.crs().authid(), *map(record_of, layer.getFeatures())])


def route_fingerprint(layers: Iterable[QgsVectorLayer], settings: DemandSettings) -> str:
    """Changes with any edit of the route, but not when its demands follow new settings."""
    records = [record for layer in layers for record in records_of(layer)]
    for values in (record["values"] for record in records):
        if follows(values.get("population"), values.get("demand_lps"), settings):
            del values["demand_lps"]
    return _digest(records)


def _digest(items: Iterable[Any]) -> str:
    texts = sorted(json.dumps(item, sort_keys=True, default=lambda _: None) for item in items)
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def _stored(value: Any) -> Any:
    if isinstance(value, Message):
        text = value.template
        forms = {"forms": [text.one, text.many]} if isinstance(text, Plural) else {}
        return {"template": text, **forms, "values": {name: _stored(it) for name, it in value.values.items()}}
    if isinstance(value, list):
        return [_stored(item) for item in value]
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, (int, float)) else str(value)


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        template = Plural(*value["forms"]) if "forms" in value else value["template"]
        return Message(template, **{name: _restored(it) for name, it in value["values"].items()})
    return [_restored(item) for item in value] if isinstance(value, list) else value
