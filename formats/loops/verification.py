"""Puts a looped design through EPANET, once for each load case."""

from __future__ import annotations

from dataclasses import dataclass

from ...solver.loops.scheme import FIRE, OUTAGE
from ...solver.messages import InputError, Message
from ...solver.monitor import Monitor
from ...solver.verification.built_loops import BuiltLoops, CaseHeads
from ...solver.verification.checks import narrowed_pipes
from ..epanet.run import EpanetError, opened
from ..epanet.verification import Check, fault_messages, findings
from .epanet import LoopedModel


@dataclass(frozen=True)
class LoopVerification:
    """EPANET's heads in each load case, the normal one first, and the checks made on them."""

    built: BuiltLoops
    cases: tuple[CaseHeads, ...]
    checks: tuple[Check, ...]

    @property
    def faults(self) -> list[Message]:
        """One message for each failed check, naming where it fails."""
        return fault_messages(findings([(self.checks, self.built)]))


def verify_loops(built: BuiltLoops, monitor: Monitor, saved: bytes | None = None) -> LoopVerification:
    """`saved` is the network.inp that was written with the design, which may have been edited since."""
    cases = []
    for number, case in enumerate(built.cases):
        monitor.progress(number / len(built.cases))
        model = LoopedModel(built, case)
        try:
            cases.append(_run(model.to_bytes(), model))
        except EpanetError as error:
            raise InputError("EPANET cannot run this design: {reason}. Check any edits to it.", reason=error) from None
    normal = cases[0]
    checks = [
        Check("narrowed", Message("Pipes are narrower than designed"), pipes=tuple(narrowed_pipes(built))),
        Check("head", Message("EPANET's heads differ from the design's"), tuple(normal.wrong_heads())),
        Check("pressure", Message("Pressure is too low at design flows"), tuple(normal.low_pressures())),
        Check("rating", Message("Pressure passes the pipe's rating"), pipes=tuple(normal.overloaded_pipes())),
    ]
    for kind, problem in (
        (FIRE, Message("Pressure is too low during a fire")),
        (OUTAGE, Message("Pressure is too low with a pipe out of service")),
    ):
        if of_kind := [found for found in cases if found.case.kind == kind]:
            checks.append(Check(kind, problem, tuple(sorted({s for found in of_kind for s in found.low_pressures()}))))
    if saved is not None:
        try:
            wrong = tuple(_run(saved, LoopedModel(built)).wrong_heads())
            checks.append(Check("file_head", Message("The heads of network.inp differ from the design's"), wrong))
        except EpanetError as error:
            checks.append(Check("file", Message("EPANET cannot run network.inp ({reason})", reason=error), (0,)))
    return LoopVerification(built, tuple(cases), tuple(checks))


def _run(content: bytes, model: LoopedModel) -> CaseHeads:
    with opened(content) as epanet:
        epanet.solve()
        return CaseHeads(model.built, model.case, epanet.heads(epanet.find_nodes(model.node_ids)))
