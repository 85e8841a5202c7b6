"""Subcommands and flags, made from the jobs' declarations."""

from __future__ import annotations

import argparse
import os
import sys
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .. import __version__
from ..formats.translation import AUTO, LANGUAGES, say, tr, translatable
from ..jobs import all_jobs
from ..jobs.job import Input, Job
from ..solver.settings import Setting
from .parser import Parser

_METAVARS = {"field": "NAME", "folder": "DIR", "result": "DIR"}
_NO_LIMIT = ("", "none")
DEMO = "demo"
_DEMO_TITLE = translatable("Plan the bundled example")
_DEMO_HELP = translatable("Copies a made-up example of hill villages into the result's folder, and runs 'plan' on it.")


class _Once(argparse.Action):
    """Of a flag given twice, argparse would keep the last and say nothing. Two files are refused, as one would be
    missing from the design. A later setting overrides an earlier one, and `overridden` names it for a warning."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        seen, name = vars(namespace).setdefault("seen", {}), self.option_strings[0]
        if self.nargs == 0:
            values = option_string == name
        seen.setdefault(name, []).append(values)
        if len(set(seen[name])) > 1:
            if self.default is not argparse.SUPPRESS and self.dest != "out":
                words = tr("{flag} is given twice, as '{first}' and '{second}'. Give one, or merge the two.")
                parser.error(words.format(flag=name, first=seen[name][0], second=values))
            vars(namespace).setdefault("overridden", {})[name] = option_string if self.nargs == 0 else values
        setattr(namespace, self.dest, values)


class _OnOrOff(_Once, argparse.BooleanOptionalAction):
    pass


def flag(name: str) -> str:
    """The flag for an input or a setting."""
    return "--" + name.replace("_", "-")


def language_asked(arguments: Sequence[str]) -> str | None:
    """The last `--language`, or else STANDPOST_LANGUAGE. It is needed before the help can be put together."""
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--") else [word])]
    given = [value for name, value in zip(words, words[1:]) if name == "--language"]
    return given[-1] if given and given[-1] != AUTO else os.environ.get("STANDPOST_LANGUAGE")


def parse(arguments: Sequence[str] | None) -> tuple[Job, argparse.Namespace]:
    """The job asked for, and its options. A setting that was not given is absent from them."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = Parser(
        prog="standpost",
        description=tr("Least-cost planning of piped water supply. Start with 'standpost demo'."),
        epilog=tr("Exit codes: 0 done, 2 bad input, 3 no feasible plan, 4 verification failed."),
    )
    version = f"standpost {__version__}"
    parser.general.add_argument("--version", action="version", version=version, help=tr("Show the version."))
    _add_language(parser)
    commands = parser.add_subparsers(title=tr("commands"), dest="command", required=True, metavar="COMMAND")
    jobs = {job.command: job for job in all_jobs() if job.command}
    jobs[DEMO] = replace(jobs["plan"], command=DEMO, title=_DEMO_TITLE, help=_DEMO_HELP, inputs=(), documents=())
    for name, job in sorted(jobs.items()):
        paragraphs = (textwrap.fill(paragraph, 100) for paragraph in tr(job.help).split("\n\n"))
        command = commands.add_parser(
            name,
            help=_literal(tr(job.title)),
            description="\n\n".join(paragraphs),
            usage=_usage(job),
            # An abbreviation that works today would stop working when a flag is added.
            allow_abbrev=False,
        )
        # Of the hundreds of flags, only one command's are ever wanted.
        if name in arguments:
            command.register("action", None, _Once)
            _add_inputs(command, job)
            _add_settings(command, job)
            if not any(setting.name == "language" for setting in job.settings):
                _add_language(command)
    options = parser.parse_args(arguments)
    return jobs[options.command], options


def _add_language(parser: Parser) -> None:
    words = tr("The language of messages and reports.")
    parser.general.add_argument("--language", choices=(AUTO, *LANGUAGES), default=argparse.SUPPRESS, help=words)


def _literal(text: str) -> str:
    return text.replace("%", "%%")


def _metavar(item: Input) -> str:
    return item.name.upper() if item.positional else _METAVARS.get(item.kind, "FILE")


def _usage(job: Job) -> str:
    words = ["standpost", job.command]
    for item in job.command_inputs:
        word = _metavar(item) if item.positional else f"{flag(item.name)} {_metavar(item)}"
        if not item.advanced:
            words.append(f"[{word}]" if item.optional else word)
    return " ".join([*words, "[options]"])


def _add_inputs(command: Parser, job: Job) -> None:
    group = command.add_argument_group(tr("files"))
    for item in job.command_inputs:
        details: dict[str, Any] = {"metavar": _metavar(item), "help": _literal(f"{tr(item.label)}. {tr(item.help)}")}
        if item.positional:
            group.add_argument(item.name, action="store", nargs="?" if item.optional else None, **details)
        elif item.kind == "raster":
            details["help"] += " " + tr("For several tiles, give the flag once for each.")
            group.add_argument(flag(item.name), action="append", required=not item.optional, **details)
        else:
            group.add_argument(flag(item.name), required=not item.optional, **details)
    if not any(item.kind == "target" for item in job.command_inputs):
        default = job.default_out or f"{job.command}-result"
        group.add_argument(
            "--out", metavar="DIR", help=say("Where to write the result. Default: {folder}", folder=default)
        )
    for document in job.documents:
        if document.on_request:
            group.add_argument(
                flag(f"save_{document.name}"),
                action="store_true",
                help=say("{document}, too.", document=tr(document.label)),
            )
    if job.settings:
        group.add_argument(
            "--settings", metavar="FILE", help=tr("Settings from an earlier summary.json; flags override.")
        )
    command.general.add_argument("--quiet", action="store_true", help=tr("Show only warnings, errors and the result."))


def _add_settings(command: argparse.ArgumentParser, job: Job) -> None:
    groups = {
        False: command.add_argument_group(tr("settings")),
        True: command.add_argument_group(tr("advanced settings")),
    }
    for setting in job.settings:
        details: dict[str, Any] = {"default": argparse.SUPPRESS, "help": _literal(_describe(setting))}
        if setting.kind is bool:
            details["action"] = _OnOrOff
        elif setting.choices:
            details["choices"] = setting.choices
        elif setting.kind is str:
            details["metavar"] = "TEXT"
        else:
            details.update(type=_number_reader(setting), metavar="N")
        groups[setting.advanced].add_argument(flag(setting.name), dest=setting.name, **details)


def _describe(setting: Setting) -> str:
    label = f"{tr(setting.label)} ({tr(setting.unit)})" if setting.unit else tr(setting.label)
    # A choice is typed in English, so its meaning stands beside it.
    meanings = "; ".join(f"{choice} = {tr(choice)}" for choice in setting.choices if tr(choice) != choice)
    default = say("Default: {value}", value=setting.default_text if setting.choices else tr(setting.default_text))
    return " ".join(filter(None, (f"{label}.", tr(setting.help), meanings and f"({meanings})", default)))


def _number_reader(setting: Setting) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if setting.default is None and text.strip().lower() in _NO_LIMIT:
            return None
        return setting.kind(text)

    return number
