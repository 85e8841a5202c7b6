"""Runs every benchmark, or those named (`make bench ONLY=methods`), each in a process of its own."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def main(topics: list[str]) -> int:
    found = {path.stem.removeprefix("bench_"): path for path in sorted(HERE.glob("bench_*.py"))}
    if unknown := set(topics) - set(found):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(found)}.")
    failed = False
    for topic in topics or found:
        print(f"\n## {topic.capitalize()}\n", flush=True)
        call = f"import {found[topic].stem} as benchmark; benchmark.main()"
        failed |= subprocess.run([sys.executable, "-c", call], cwd=HERE, check=False).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
