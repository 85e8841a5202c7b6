"""The tender package of a plan: its size and time, and whether any label overlaps or runs off a sheet."""

import sys
import tempfile
import time
from pathlib import Path

import ezdxf
from bench_layout import INPUTS, PLACE, plan

from standpost.__main__ import main as standpost

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))


def main() -> None:
    from sheet_checks import faults, pages

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        planned = plan(INPUTS, "shortest-paths", folder)
        started = time.process_time()
        if standpost(["tender", name, f"--roads={INPUTS['roads']}", "--quiet"]):
            sys.exit("The tender failed.")
        seconds = time.process_time() - started
        pdf = (folder / "tender" / "drawings.pdf").read_bytes()
        errors = ezdxf.readfile(folder / "tender" / "drawings.dxf").audit().errors
    print(f"{PLACE}: {planned.summary['length_m'] / 1000:.0f} km on {len(list(pages(pdf)))} sheets")
    print(f"{seconds:.0f} s, {seconds / planned.seconds:.1f} times the plan")
    print(f"Words that overlap or run off: {len(list(faults(pdf)))}. Errors in the DXF: {len(errors)}")
