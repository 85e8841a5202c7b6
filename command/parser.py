"""An argument parser whose own words are translated, as Python ships argparse in English alone."""

from __future__ import annotations

import argparse
import re
import sys
from typing import Any, NoReturn

from ..formats.translation import language, say, tr, translatable

# argparse's messages as they arrive, and as they are translated. Any other is shown in English.
_ERRORS = {
    "the following arguments are required: (?P<names>.*)": translatable("These must be given: {names}"),
    "unrecognized arguments: (?P<names>.*)": translatable("These are not known: {names}"),
    "argument (?P<name>.*?): expected one argument": translatable("{name} needs a value."),
    "argument (?P<name>.*?): invalid number value: (?P<value>.*)": translatable("{name} is {value}. Give a number."),
    r"argument (?P<name>.*?): invalid choice: (?P<value>.*) \(choose from (?P<choices>.*)\)": translatable(
        "{name} is {value}. Choose one of: {choices}."
    ),
}


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def add_usage(self, usage: Any, actions: Any, groups: Any, prefix: str | None = None) -> None:
        super().add_usage(usage, actions, groups, tr("usage:") + " " if prefix is None else prefix)


class Parser(argparse.ArgumentParser):
    """`general` is the group of the options that every command has."""

    def __init__(self, **details: Any) -> None:
        super().__init__(add_help=False, formatter_class=_Formatter, **details)
        self.general = self.add_argument_group(tr("options"))
        self.general.add_argument("-h", "--help", action="help", help=tr("Show this help."))

    def error(self, message: str) -> NoReturn:
        """Shows the usage and what is wrong, and exits with 2."""
        for pattern, template in _ERRORS.items():
            if language() != "en" and (found := re.fullmatch(pattern, message)):
                message = say(template, **found.groupdict())
                break
        self.print_usage(sys.stderr)
        self.exit(2, f"{self.prog}: {say('error: {text}', text=message)}\n")
