"""The `standpost` command, for machines without QGIS."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .command.arguments import parse
from .command.console import console_monitor, show_warnings
from .solver.messages import StandpostError

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit code: 0 done, 2 bad input, 3 no feasible plan, 4 verification failed."""
    job, options = parse(arguments)
    monitor = console_monitor(quiet=options.quiet)
    try:
        # Imported late, so that --help does not wait for pandas.
        from .command.run import run

        return run(job, options, monitor)
    except StandpostError as error:
        show_warnings(monitor)
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
