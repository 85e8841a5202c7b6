"""Reads Beasley's Steiner tree instances, as SteinLib publishes them."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from standpost.solver.layout.graph import Graph


def instances(folder: Path) -> list[tuple[str, Graph, float]]:
    """Each instance's name, graph and published optimum."""
    found = []
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        lines = [line.split() for line in (folder / row["file"]).read_text().splitlines()]
        edges = np.array([line[1:] for line in lines if line[:1] == ["E"]], dtype=int)
        terminals = [int(line[1]) for line in lines if line[:1] == ["T"]]
        graph = Graph(int(edges[:, :2].max()) + 1, edges[:, :2], edges[:, 2].astype(float), terminals)
        found.append((row["file"], graph, float(row["optimum"])))
    return found
