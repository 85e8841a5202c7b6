"""EPANET's demands and their patterns, as daily means and one peak factor."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import islice

import numpy as np

from ...solver.messages import Message, listed
from ...solver.monitor import Monitor
from ..table import Table
from .draft import positions, section
from .epanet_text import EpanetText

_MOST_STEPS = 100_000


def read_patterns(text: EpanetText) -> dict[str, np.ndarray]:
    """The multipliers of each pattern, by its id."""
    lines = text.lines("PATTERNS")
    records = [(line.number, {"multiplier": word}) for line in lines for word in line.words[1:]]
    values = iter(text.numbers(section(text.file, records, ("multiplier",)), "multiplier"))
    steps: dict[str, list[float]] = defaultdict(list)
    for line in lines:
        steps[line.words[0]] += islice(values, len(line.words) - 1)
    return {name: np.array(multipliers or [1.0]) for name, multipliers in steps.items()}


def pattern_of(table: Table, row: int, name: str, patterns: dict[str, np.ndarray]) -> np.ndarray:
    """The multipliers of the pattern that a row names. An unknown name is an error."""
    if name and name not in patterns:
        raise table.error(row, "pattern", Message("The file has nothing with that id. Correct it."))
    return patterns[name] if name else np.ones(1)


def read_demands(
    text: EpanetText, junctions: Table, patterns: dict[str, np.ndarray], monitor: Monitor
) -> tuple[np.ndarray, float]:
    """Each junction's mean, in the file's units, and the ratio of the whole scheme's greatest draw to its mean."""
    ids = junctions.ids()
    categories, factor = _categories(text, set(ids), monitor)
    places = positions(categories, "id", ids)
    usual = text.word("Pattern", "1")
    usual = usual if usual in patterns else ""
    # A junction's lines in [DEMANDS] take the place of its own.
    own = np.array(text.numbers(junctions, "demand", 0.0))
    own[places] = 0
    means = np.zeros(len(ids))
    drawn: dict[str, float] = defaultdict(float)
    further = text.numbers(categories, "demand")
    for table, nodes, bases in ((junctions, range(len(ids)), own), (categories, places, further)):
        for row, (node, base, name) in enumerate(zip(nodes, bases, table.texts("pattern"))):
            mean = base * pattern_of(table, row, name or usual, patterns).mean()
            means[node] += mean
            if mean > 0:
                drawn[name or usual] += base
    return means * factor, _peak_factor([base * patterns.get(name, np.ones(1)) for name, base in drawn.items()])


def _categories(text: EpanetText, junctions: set[str], monitor: Monitor) -> tuple[Table, float]:
    """The junctions' lines of [DEMANDS], and the multiplier that the file states last, there or in [OPTIONS]."""
    stores = {line.words[0] for name in ("RESERVOIRS", "TANKS") for line in text.lines(name)} - junctions
    demands, multipliers, idle = [], [], []
    for line in text.lines("DEMANDS"):
        if line.words[0] in stores:
            idle.append(line.words[0])
        elif line.words[0] not in junctions and line.words[0].upper().startswith("MULT"):
            multipliers.append(line)
        else:
            demands.append(line)
    if idle:
        monitor.warn(
            "As in EPANET, a demand at a reservoir or tank is not used: {nodes}.", nodes=listed(dict.fromkeys(idle))
        )
    factor = text.amount("Demand Multiplier", 1.0, low=0)
    if multipliers and all(text.option("Demand Multiplier").frame.index < multipliers[-1].number):
        factor = text.numbers(text.table("DEMANDS", ("id", "multiplier"), 2, multipliers), "multiplier", above=0)[-1]
    return text.table("DEMANDS", ("id", "demand", "pattern"), 2, demands), factor


def _peak_factor(draws: list[np.ndarray]) -> float:
    if not draws:
        return 1.0
    steps = math.lcm(*(len(draw) for draw in draws))
    peak = sum(np.resize(draw, steps) for draw in draws) if steps <= _MOST_STEPS else sum(map(max, draws))
    return max(1.0, round(float(np.max(peak) / sum(draw.mean() for draw in draws)), 9))
