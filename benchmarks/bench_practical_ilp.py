"""How close the grid DP and its bound come, on small steep schemes whose optimum the ILP can prove."""

import math
import statistics
import sys
from pathlib import Path

SEEDS = 400


def main() -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from steep_schemes import figures, steep_scheme

    found = {seed: figures(steep_scheme(seed, 4 + seed % 5), "highs", 20) for seed in range(SEEDS)}
    proved = {seed: row for seed, row in found.items() if row.optimum is not None}
    wrong = [seed for seed, row in proved.items() if max(row.bound / row.optimum, row.optimum / row.cost) > 1 + 1e-6]
    missed = [seed for seed, row in proved.items() if row.cost > 1.03 * row.optimum]
    solved = [row for row in proved.values() if math.isfinite(row.optimum)]
    above, below = [row.cost / row.optimum - 1 for row in solved], [1 - row.bound / row.optimum for row in solved]
    print("| Optimum proved | No design | Not proved | DP above it: mean | Worst | Bound below it: mean | Worst |")
    print("| ---: " * 7 + "|")
    print(
        f"| {len(solved)} | {len(proved) - len(solved)} | {SEEDS - len(proved)} | {statistics.mean(above):.3%} | "
        f"{max(above):.2%} | {statistics.mean(below):.2%} | {max(below):.1%} |"
    )
    if wrong or missed:
        sys.exit(f"Seeds with the optimum outside the DP's range: {wrong}. With the DP over 3% above it: {missed}.")
