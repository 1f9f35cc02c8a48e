"""argparse, set up so that every command's help and errors read the same."""

import argparse
import math
import re
from argparse import Action, Namespace
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from citymesh.commands.shared.terminal import say
from node.support.errors import InputError

Work = Callable[[Namespace], int | None]


def seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise ValueError(text)
    return float(text)


_KINDS: dict[object, str] = {int: "a whole number", float: "a number", seconds: "0 or more seconds"}


def keywords(flags: Namespace, *but: str) -> dict[str, Any]:
    """For a function of the API. A flag's `dest` is the name of the parameter that it sets."""
    return {name: it for name, it in vars(flags).items() if name not in ("work", "json", *but)}


class Parser(argparse.ArgumentParser):
    """Either it `does` some work, or it has commands. A flag is never matched by a prefix."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, add_help=False, formatter_class=_Help, **settings)
        # argparse takes -33.9 for a value, but -33.9,18.4 for an unknown flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self._positionals.title, self._optionals.title = "arguments", "flags"
        self.add_argument("-h", "--help", action="help", help="Show this help.")
        self.commands: dict[str, Parser] = {}
        self._chooser: argparse._SubParsersAction[Parser] | None = None

    def add_command(self, name: str, summary: str) -> "Parser":
        if self._chooser is None:
            self._positionals.title = "commands"
            self._chooser = self.add_subparsers(
                prog=self.prog, dest="command", required=True, metavar="COMMAND"
            )
        self.commands[name] = self._chooser.add_parser(name, help=summary, description=summary)
        return self.commands[name]

    def does(self, work: Work, example: str, details: str = "") -> None:
        """`example` is the words after the command's own. `details` follow its summary."""
        self.set_defaults(work=work)
        self.set_example(example)
        self.description = f"{self.description}\n\n{details}"

    def set_example(self, words: str) -> None:
        self.epilog = f"Example: {self.prog} {words}".strip()

    def read(self, words: list[str]) -> Namespace:
        """The innermost command reads its own words, so that an error points to its help."""
        if words and words[0] in self.commands:
            return self.commands[words[0]].read(words[1:])
        if self.commands:  # So this shows the help or the version, or refuses the first word.
            if words and words[0].startswith("-") and words[0] not in self._option_string_actions:
                self.error(f"a command must come before {words[0]}")
            return self.parse_args(words[:1] or ["--help"])
        # Flags may come between arguments, but that way of reading loses a `--`, and hides the
        # arguments' defaults from the help.
        if {"--", "-h", "--help"}.isdisjoint(words):
            return self.parse_intermixed_args(words)
        return self.parse_args(words)

    def _print_message(self, message: str, file: object = None) -> None:
        say(message.rstrip())

    def error(self, message: str) -> NoReturn:
        for theirs, ours in _REWORDED.items():
            message = re.sub(theirs, ours, message)
        raise InputError(f"{message}; see `{self.prog} --help`")

    def _get_value(self, action: Action, arg_string: str) -> Any:
        try:
            return super()._get_value(action, arg_string)
        except argparse.ArgumentError:
            name = action.option_strings[0] if action.option_strings else action.metavar
            raise InputError(f"{name} is {arg_string!r}; give {_KINDS[action.type]}") from None

    def _check_value(self, action: Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = ", ".join(action.choices)
            raise InputError(f"there is no {action.dest} {value!r}; use one of {choices}")


_REWORDED = {
    r"^the following arguments are required: (.*)": r"this needs \1",
    r"^unrecognized arguments: (.*)": r"this does not take \1",
    r"^argument ([^ /]+)\S*: expected one argument": r"\1 needs a value, as \1=VALUE if that "
    "starts with a dash",
    r"^argument (\S+): not allowed with argument (\S+)": r"\1 and \2 rule each other out",
}


class _Help(argparse.HelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=28)

    def add_usage(
        self, usage: str | None, actions: Iterable[Action], groups: Any, prefix: str | None = None
    ) -> None:
        """Only what must be given. The other flags are listed below it."""
        needed = [it for it in actions if it.required or not it.option_strings]
        others = Action(["FLAGS"], "", nargs=0)
        has_commands = any(it.nargs == argparse.PARSER for it in needed)
        super().add_usage(usage, needed if has_commands else [*needed, others], [], prefix)

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        """An example stays as it is, so that it can be copied."""
        fill = super()._fill_text
        return "\n\n".join(
            it if it.startswith(("  ", "Example:")) else fill(it, width, indent)
            for it in text.strip().split("\n\n")
        )

    def _get_help_string(self, action: Action) -> str:
        """A default of None is worked out later, so the flag's own help says what it is."""
        text, usual = action.help or "", action.default
        if action.choices and action.nargs != argparse.PARSER:
            about, mark, rest = text.partition(" Default:")
            text = f"{about} One of {', '.join(action.choices)}.{mark}{rest}"
        if isinstance(action, argparse._AppendAction):
            text += " Repeatable."
        elif action.nargs != 0 and usual not in (None, "", []):
            text += f" Default: {usual:g}." if isinstance(usual, float) else f" Default: {usual}."
        return text
