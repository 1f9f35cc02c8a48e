"""argparse, set up through its public interface so that every command reads the same."""

import argparse
import math
import re
import shutil
from argparse import Action, Namespace
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from citymesh.commands.shared.terminal import say
from node.support.errors import InputError

Work = Callable[[Namespace], int | None]

_MASK = "\0"
"""argparse takes -33.9 for a value, but -33.9,18.4 for an unknown flag. So such a word is read with
this before it, which no real command line can hold."""
_REWORDED = {
    _MASK: "",
    r"^the following arguments are required: (.*)": r"this needs \1",
    r"^unrecognized arguments: (.*)": r"this does not take \1",
    r"^argument ([^ /]+)\S*: expected one argument": r"\1 needs a value, as \1=VALUE if that "
    "starts with a dash",
    r"^argument (\S+): not allowed with argument (\S+)": r"\1 and \2 rule each other out",
}


def seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise ValueError(text)
    return float(text)


_KINDS: dict[object, str] = {int: "a whole number", float: "a number", seconds: "0 or more seconds"}


def keywords(flags: Namespace, *but: str) -> dict[str, Any]:
    """The flags as arguments for a function of the API. A flag's `dest` names its parameter."""
    return {name: it for name, it in vars(flags).items() if name not in ("work", "json", *but)}


class Argument(NamedTuple):
    """A flag or a positional argument, as it was declared."""

    action: Action
    kind: Callable[[str], object] | None
    """What converts its value, unless that stays text."""
    repeats: bool


class Flags:
    """A group of a command's flags: a section of its help, or flags that rule each other out."""

    def __init__(self, group: Any, arguments: list[Argument]) -> None:
        self._group = group
        self._arguments = arguments

    def add_argument(self, *names: str, **settings: Any) -> Action:
        """As argparse's, but with our words for a wrong value, and a fuller help."""
        action: Action = self._group.add_argument(*names, **settings)
        argument = Argument(action, settings.get("type"), settings.get("action") == "append")
        self._arguments.append(argument)
        action.type, action.help = partial(_value, argument), action.help and _help_of(argument)
        return action

    def add_file(self, flag: str, about: str, required: bool = False) -> None:
        self.add_argument(flag, type=Path, required=required, metavar="FILE", help=about)

    def add_switch(self, flag: str, about: str) -> None:
        self.add_argument(flag, action="store_true", help=about)

    def add_metres(
        self, flag: str, about: str, default: float | None = None, required: bool = False
    ) -> None:
        """`--range` is kept as `range_m`, as the API names it."""
        dest = flag.removeprefix("--").replace("-", "_") + "_m"
        self.add_argument(
            flag, dest=dest, type=float, default=default, required=required, metavar="M", help=about
        )

    def add_choice(
        self, flag: str, about: str, choices: Collection[str], default: str | None = None
    ) -> None:
        self.add_argument(flag, choices=list(choices), default=default, metavar="NAME", help=about)

    def add_output(self, metavar: str, about: str, required: bool = True) -> None:
        self.add_argument(
            "--output", "-o", type=Path, required=required, metavar=metavar, help=about
        )

    def add_json(self) -> None:
        self.add_argument("--json", action="store_true", help="Print one JSON object.")


class Parser(Flags):
    """The reader of one command's words. Either it `does` some work, or it has commands.

    A flag is never matched by a prefix. `inner` is the parser of argparse that does the reading.
    """

    def __init__(self, inner: "_ArgumentParser") -> None:
        self.inner = inner
        self.prog = inner.prog
        self.arguments = inner.arguments
        self.commands: dict[str, Parser] = {}
        self._add_parser: Callable[..., _ArgumentParser] | None = None
        super().__init__(inner, self.arguments)
        self.add_argument("-h", "--help", action="help", help="Show this help.")

    @classmethod
    def of_program(cls, name: str, description: str) -> "Parser":
        return cls(_ArgumentParser(prog=name, description=description))

    def add_section(self, title: str, about: str | None = None) -> Flags:
        self.inner.sections.append(group := self.inner.add_argument_group(title, about))
        return Flags(group, self.arguments)

    def add_alternatives(self) -> Flags:
        return Flags(self.inner.add_mutually_exclusive_group(), self.arguments)

    def add_command(self, name: str, summary: str) -> "Parser":
        if self._add_parser is None:
            chooser = self.inner.add_subparsers(prog=self.prog, metavar="COMMAND")
            self._add_parser, self.inner.has_commands = chooser.add_parser, True
        self.commands[name] = Parser(self._add_parser(name, help=summary, description=summary))
        return self.commands[name]

    def does(self, work: Work, example: str, details: str = "") -> None:
        """`example` is the words after the command's own. `details` follow its summary."""
        self.inner.set_defaults(work=work)
        self.set_example(example)
        self.inner.description = f"{self.inner.description}\n\n{details}"

    def set_example(self, words: str) -> None:
        self.inner.epilog = f"Example: {self.prog} {words}".strip()

    def read(self, words: list[str]) -> Namespace:
        """The innermost command reads its own words, so that an error points to its help."""
        if words and words[0] in self.commands:
            return self.commands[words[0]].read(words[1:])
        try:
            if self.commands:
                self._read_in_place_of_command(words[0] if words else "--help")
            words = [_MASK + it if re.match(r"-\.?\d", it) else it for it in words]
            # Flags may come between arguments, but that way of reading loses a `--`.
            if {"--", "-h", "--help"}.isdisjoint(words):
                return self.inner.parse_intermixed_args(words)
            return self.inner.parse_args(words)
        except _WrongValue as error:
            raise InputError(str(error)) from None

    def _read_in_place_of_command(self, word: str) -> NoReturn:
        """Shows the help or the version, or refuses the word."""
        for action, *_ in self.arguments:
            if word in action.option_strings:
                say(getattr(action, "version", None) or self.inner.format_help())
                self.inner.exit()
        if word.startswith("-"):
            self.inner.error(f"a command must come before {word}")
        raise _no_such("command", word, self.commands)


class _ArgumentParser(argparse.ArgumentParser):
    """argparse's parser, with our wording of errors and our layout of the help."""

    def __init__(self, **settings: Any) -> None:
        settings["formatter_class"] = partial(
            argparse.RawDescriptionHelpFormatter, max_help_position=28
        )
        super().__init__(allow_abbrev=False, add_help=False, **settings)
        self.arguments: list[Argument] = []
        self.sections: list[Any] = []
        self.has_commands = False

    def error(self, message: str) -> NoReturn:
        for theirs, ours in _REWORDED.items():
            message = re.sub(theirs, ours, message)
        raise InputError(f"{message}; see `{self.prog} --help`")

    def print_help(self, file: object = None) -> None:
        say(self.format_help())

    def format_help(self) -> str:
        self.usage, self.description = self._short_usage(), _filled(self.description)
        for section in self.sections:
            section.description = _filled(section.description, indent=2)
        title = "commands" if self.has_commands else "arguments"
        text = super().format_help().replace("\npositional arguments:\n", f"\n{title}:\n")
        return text.replace("\noptions:\n", "\nflags:\n").rstrip()

    def _short_usage(self) -> str:
        """Only what must be given, and `[FLAGS]` for the rest, which are listed below it."""
        short = argparse.ArgumentParser(self.prog, add_help=False, prefix_chars="-F")
        for it, *_ in self.arguments:
            if not it.option_strings:
                short.add_argument(it.dest, nargs=it.nargs, metavar=it.metavar)
            elif it.required:
                short.add_argument(*it.option_strings, required=True, metavar=it.metavar)
        if self.has_commands:
            short.add_subparsers(metavar="COMMAND")
        else:
            short.add_argument("FLAGS", action="store_true")
        return short.format_usage().removeprefix("usage: ").rstrip()


class _WrongValue(Exception):
    """An `InputError` on its way out of argparse, which would reword any `ValueError`."""


def _value(argument: Argument, word: str) -> object:
    action, text = argument.action, word.removeprefix(_MASK)
    if action.choices is not None and text not in action.choices:
        raise _no_such(action.dest, text, list(action.choices))
    try:
        return text if argument.kind is None else argument.kind(text)
    except ValueError:
        name = action.option_strings[0] if action.option_strings else action.metavar
        raise _WrongValue(f"{name} is {text!r}; give {_KINDS[argument.kind]}") from None


def _no_such(what: str, word: str, choices: Collection[str]) -> _WrongValue:
    return _WrongValue(f"there is no {what} {word!r}; use one of {', '.join(choices)}")


def _help_of(argument: Argument) -> str:
    """A default of None is worked out later, so the flag's own help says what it is."""
    action = argument.action
    text, usual = action.help or "", action.default
    if action.choices:
        about, mark, rest = text.partition(" Default:")
        text = f"{about} One of {', '.join(action.choices)}.{mark}{rest}"
    if argument.repeats:
        text += " Repeatable."
    elif action.nargs != 0 and usual not in (None, "", []):
        text += f" Default: {usual:g}." if isinstance(usual, float) else f" Default: {usual}."
    return text


def _filled(text: str | None, indent: int = 0) -> str | None:
    """Wraps paragraphs as argparse would. An indented one stays as it is, to be copied."""
    import textwrap

    width = max(shutil.get_terminal_size().columns - 2 - indent, 11) - indent
    return text and "\n\n".join(
        it if it.startswith("  ") else textwrap.fill(" ".join(it.split()), width)
        for it in text.strip().split("\n\n")
    )
