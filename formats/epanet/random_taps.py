"""A design in EPANET with its taps opened at random. Each hour of the model is one trial."""

from __future__ import annotations

import numpy as np

from ...solver.monitor import Monitor
from ...solver.verification.built import Built
from ...solver.verification.openings import TRIALS, Openings, TapShares
from .inp_file import TRICKLE
from .run import opened
from .writer import SteadyModel

_A_LINE = 10


class RandomTapsModel(SteadyModel):
    """As at design flows, but that each node with taps or a break-pressure tank above taps has a pattern of its own."""

    def __init__(self, openings: Openings) -> None:
        super().__init__(openings.built)
        self.openings = openings

    def add_times(self) -> None:
        """Writes one hour for each trial."""
        self.file.title("Taps opened at random, anew each hour.")
        self.file.add("TIMES", "Duration", f"{TRIALS - 1}:00")

    def add_site(self, index: int) -> None:
        """Writes a junction with the draw of each trial. A reducing valve beside the main changes no flow."""
        draws = self.openings.draws[:, index]
        if not (self.built.by_chance[index] and draws.any()):
            draw = self.built.design_draw(index) + self.built.break_flows[index] * (not self.built.by_chance[index])
            self.add_offtake(index, (draw or self.trickle(index),), False)
            return
        self.add_offtake(index, (1.0, f"taps{index}"), False)
        for at in range(0, TRIALS, _A_LINE):
            self.file.add("PATTERNS", f"taps{index}", *(draws[at : at + _A_LINE] + TRICKLE).tolist())


def open_taps(built: Built, monitor: Monitor) -> TapShares:
    """How often each node's taps get their flow. Raises `EpanetError` if EPANET cannot run the design."""
    openings = Openings.at_random(built)
    model, watched = RandomTapsModel(openings), np.flatnonzero(built.by_chance)
    heads = np.full(openings.opened.shape, np.nan)
    with opened(model.to_bytes()) as epanet:
        nodes, step = epanet.find_nodes([model.node_ids[site] for site in watched]), 1
        while step:
            trial = epanet.solve() // 3600
            heads[trial, watched] = epanet.heads(nodes)
            monitor.progress(trial / TRIALS)
            step = epanet.advance()
    return openings.met(heads)
