"""`citymesh completion`. The script holds every flag, so the tab key starts no Python."""

from argparse import Action, Namespace
from pathlib import Path

from citymesh.commands.menu import program
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.terminal import say

_SETTING_UP = """Save it where your shell looks, and again after an upgrade:

  bash: ~/.local/share/bash-completion/completions/citymesh, or source it in ~/.bashrc
  zsh:  _citymesh, in a folder on $fpath
  fish: ~/.config/fish/completions/citymesh.fish"""
_MAY_BE_FILES = ("scenario", "source", "polygon")


def declare(parser: Parser) -> None:
    parser.does(_print_script, "bash", _SETTING_UP)
    parser.add_argument("shell", choices=["bash", "zsh", "fish"], metavar="SHELL", help="Yours.")


def _print_script(flags: Namespace) -> None:
    import shtab

    def prepare(parser: Parser) -> None:
        for action, kind, _ in parser.arguments:
            if kind is Path or action.dest in _MAY_BE_FILES:
                vars(action)["complete"] = shtab.DIR if action.metavar == "DIR" else shtab.FILE
            if flags.shell == "zsh":
                _mend_for_zsh(action)
        for command in parser.commands.values():
            prepare(command)

    prepare(whole := program())
    say(shtab.complete(whole.inner, flags.shell))


def _mend_for_zsh(action: Action) -> None:
    """In zsh a colon separates fields, and an argument with no list of words hides the flags."""
    if isinstance(action.metavar, str):
        action.metavar = action.metavar.replace(":", r"\:")
    if not (action.option_strings or action.choices):
        vars(action).setdefault("complete", {"zsh": "()"})
