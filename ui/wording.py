"""Messages as the panel shows them: they name its tools and labels, where the command names flags and fields."""

from __future__ import annotations

import re
from functools import cache

from ..formats.network_layers import NODES, PIPES
from ..formats.translation import tr
from ..solver.messages import Message
from .offered import ALL_SETTINGS

_FLAG = re.compile(r" ?\((?:\w+ )?--[^)]*\)| \(\{name\}\)(?= is \{value\})")
# A name in quotes is a field of the user's own layer, and one in braces is a value.
_NAME = re.compile(r"( \()?(?<![\w{'])([a-z]+(?:_[a-z0-9]+)+)(?![\w}])(?(1)\))")


def reworded() -> dict[str, str]:
    """The panel's own template for each that starts with these English words."""
    messages = {
        "No pipe leads from the source": Message(
            "No pipe leads from the source {source} to: {names}. Join them with Draw a pipe, or undo."
        ),
        "The network must be branched": Message(
            "The network must be branched, but it has loops ({count}). {loops} Delete a pipe of each loop, or start "
            "again with 'Open loops'. To keep them all, use 'Design a network' in the Processing toolbox."
        ),
        "No tank can serve node": Message(
            "No tank can serve node {nodes}: it may not have its own, and either none may stand upstream or one is "
            "forced downstream. Lift a rule with Kind of tank, or allow tanks at nodes with no demand."
        ),
        "No node has any demand": Message("No village has any demand. Add one with Add a village."),
        "Layer '{layer}' has no field 'population' or": Message(
            "Layer '{layer}' has no field 'population'. On the page Layers, choose the population field from: {fields}."
        ),
        "The tank at {places} is further from its village": Message(
            "The tank at {places} is further from its village than hill_distance. It stays where you put it."
        ),
        "Give a layer of villages": Message("On the page Layers, choose a layer of villages or one of buildings."),
        "No rivers were given": Message(
            "River crossings are not counted. To count them, use 'Write a tender package' in the Processing toolbox."
        ),
    }
    return {start: message.template for start, message in messages.items()}


@cache
def _labels() -> dict[str, str]:
    fields = {field.name: field.alias for layer in (PIPES, NODES) for field in layer.fields}
    return fields | {item.name: item.label for item in ALL_SETTINGS}


def _labelled(found: re.Match[str]) -> str:
    label = _labels().get(found[2])
    # In brackets, a name only repeats the words before it.
    return found[0] if label is None else "" if found[1] else f"'{tr(label)}'"


def _template(english: str) -> str:
    own = next((text for start, text in reworded().items() if english.startswith(start)), english)
    return _NAME.sub(_labelled, _FLAG.sub("", tr(own)))


def said(message: Message, brief: bool = True) -> str:
    """The message in the user's language. Only its template changes: the user's own names stay as they are."""
    return message.brief(_template) if brief else message.text(_template)
