"""The `standpost` command, for machines without QGIS."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .command.arguments import language_asked, parse
from .command.console import allow_any_letter, console_monitor, show_error, show_stopped, show_warnings
from .formats.translation import speaking
from .solver.messages import StandpostError

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit code: 0 done, 2 bad input, 3 no feasible plan, 4 verification failed."""
    arguments = sys.argv[1:] if arguments is None else arguments
    allow_any_letter()
    with speaking(language_asked(arguments)):
        return _run(arguments)


def _run(arguments: Sequence[str]) -> int:
    job, options = parse(arguments)
    monitor = console_monitor(quiet=options.quiet)
    try:
        # Imported late, so that --help does not wait for pandas.
        from .command.run import run

        return run(job, options, monitor)
    except StandpostError as error:
        show_warnings(monitor)
        show_error(error.message)
        return error.exit_code
    except KeyboardInterrupt:
        show_stopped()
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
