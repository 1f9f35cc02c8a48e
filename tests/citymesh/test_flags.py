import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import citymesh
from citymesh.commands.menu import COMMANDS, program, read_command
from citymesh.commands.shared import link_options
from node import telemetry
from tests.citymesh.flags import PINNED, command_lines, parsers

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PARSERS = {it.prog: it for it in parsers()}


@pytest.fixture(scope="module")
def lines():
    return set(command_lines())


def test_all_that_was_released_is_still_there(lines):
    """A line of `flags.txt` may only be widened. Scripts depend on it."""
    assert set(PINNED.read_text().splitlines()) - lines == set()


def test_every_command_flag_and_key_is_pinned(lines):
    """After adding one, run `python -m tests.citymesh.flags`."""
    assert lines - set(PINNED.read_text().splitlines()) == set()


@pytest.mark.parametrize("name", PARSERS)
def test_each_help_explains_every_flag_and_has_an_example_that_parses(name, capsys):
    with pytest.raises(SystemExit) as stopped:
        read_command([*name.split()[1:], "--help"])
    shown = capsys.readouterr().out
    assert "SUPPRESS" not in shown
    (example,) = re.findall(r"^Example: (.*)", shown, re.MULTILINE)
    assert stopped.value.code == 0 and f"{example} ".startswith(f"{name} ")
    assert callable(read_command(shlex.split(example)[1:]).work)
    assert all(it.action.help for it in PARSERS[name].arguments)


def test_every_command_is_in_the_docs():
    text = (DOCS / "reference/commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name}`" not in text] == []


def shown_commands(page):
    """The words of each `citymesh` command in a page's shell examples."""
    for script in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
        for line in re.findall(r"(?<![\w/])citymesh ([a-z].*)", script.replace("\\\n", " ")):
            for command in re.sub(r"\$\(.*?\)", "VALUE", line).split("| citymesh "):
                if " ... " not in command:
                    yield shlex.split(re.split(r"[&;>)]", command)[0], comments=True)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))], ids=lambda it: it.name
)
def test_every_command_that_the_docs_show_parses(page):
    for words in shown_commands(page):
        assert callable(read_command(words).work)


PLANNERS = {f"plan {it}": f"plan_{it}" for it in PARSERS["citymesh plan"].commands}
FUNCTIONS = {it: it for it in ("town", "download", "build", "sweep")} | {"table": "export_table"}


@pytest.mark.parametrize(("command", "name"), (FUNCTIONS | PLANNERS).items())
def test_each_argument_of_a_function_is_a_flag_of_its_command_with_that_default(command, name):
    arguments = dict(inspect.signature(getattr(citymesh, name)).parameters)
    flags = {it.dest: it for it, *_ in PARSERS[f"citymesh {command}"].arguments}
    del arguments["progress"]
    assert {key: it.default for key, it in arguments.items()} == {
        key: inspect.Parameter.empty if it.required else it.default
        for key, it in flags.items()
        if key not in ("help", "json", "map")  # `plan shelters` takes --map without its name too.
    }


@pytest.mark.parametrize("name", PLANNERS.values())
def test_a_planner_takes_one_file_by_position_and_ends_as_the_others_do(name):
    first, *others = inspect.signature(getattr(citymesh, name)).parameters.values()
    assert first.kind is first.POSITIONAL_OR_KEYWORD
    assert all(it.kind is it.KEYWORD_ONLY for it in others)
    assert [it.name for it in others[-5:]] == ["method", "seed", "output", "plot", "progress"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fly", "there is no command 'fly'; use one of demo, town, "),
        ("plan fly", "there is no command 'fly'; use one of survey, bridge, "),
        ("msg --state a read", "a command must come before --state; see `citymesh msg --help`"),
        ("simulate c --pair=3", "this does not take --pair=3; see `citymesh simulate --help`"),
        ("msg read --state a --fol", "this does not take --fol; see `citymesh msg read --help`"),
        ("plan robust --budget 1", "this needs --sites, --range; see "),
        ("build map -o", "--output needs a value, as --output=VALUE if that starts with a dash; "),
        ("simulate c --pairs 1.5", "--pairs is '1.5'; give a whole number"),
        ("desk close --state a one", "CALL is 'one'; give a whole number"),
        ("msg read --state a --timeout nan", "--timeout is 'nan'; give 0 or more seconds"),
        ("msg sos --state a --need tea", "there is no need 'tea'; use one of help, medical, "),
        ("alert c --list --again 1", "--again and --list rule each other out; see "),
    ],
)
def test_a_slip_reads_the_same_in_every_command(line, message):
    with pytest.raises(citymesh.InputError) as refusal:
        read_command(line.split())
    assert str(refusal.value).startswith(message)


def test_flags_may_come_between_arguments_and_two_dashes_end_them():
    assert read_command(["msg", "safe", "Bo", "--state", "a", "Cy"]).contacts == ["Bo", "Cy"]
    for words in (["--", "Bo", "--json"], ["Bo", "--", "--json"]):
        flags = read_command(["msg", "send", "--state", "a", *words])
        assert (flags.contact, flags.text, flags.json) == ("Bo", "--json", False)


def test_a_value_may_start_with_a_minus_and_a_digit():
    flags = read_command(["alert", "city", "-5°C tonight", "--centre", "-33.9,18.4"])
    assert (flags.text, flags.centre) == ("-5°C tonight", "-33.9,18.4")
    with pytest.raises(citymesh.InputError, match=r"does not take -33\.9,18\.4; see"):
        read_command(["simulate", "city", "-33.9,18.4"])


def test_a_token_comes_from_its_flag_or_else_the_environment(monkeypatch):
    monkeypatch.setenv(telemetry.TOKEN_VARIABLE, "usual")
    for line in ("run city", "watch", "msg read --state a"):
        assert link_options.token_of(read_command(line.split())) == "usual"
        assert link_options.token_of(read_command([*line.split(), "--token", "own"])) == "own"


def test_the_version_needs_no_library():
    root = Path(citymesh.__file__).parents[1]
    shown = subprocess.check_output([sys.executable, "-SEm", "citymesh", "--version"], cwd=root)
    assert shown.decode() == f"citymesh {citymesh.__version__}\n"


def test_bash_completes_commands_flags_choices_and_files(run, here):
    (here / "tab.bash").write_text(run("completion bash").out)
    wanted = {
        "": set(program().commands),
        "plan s": {"survey", "shelters"},
        "msg send --t": {"--token", "--timeout"},
        "simulate city --protocol p": {"paper"},
        "build to": {"town.osm.pbf"},
        "msg read --state ": {"city"},
    }
    for line, words in wanted.items():
        typed = ["citymesh", *line.split(" ")]
        script = f"""source ./tab.bash
            COMP_WORDS=({shlex.join(typed)}) COMP_CWORD={len(typed) - 1}
            $(complete -p citymesh | sed 's/.* -F //'); echo ${{COMPREPLY[@]}}"""
        assert set(subprocess.check_output(["bash", "-c", script], text=True).split()) == words


def test_an_empty_scenario_is_refused(run, here):
    (here / "day.toml").write_text("\n")
    outcome = run("run city --scenario day.toml --duration 0 --listen 127.0.0.1:0")
    assert outcome.status == 2 and "day.toml is empty" in outcome.err
