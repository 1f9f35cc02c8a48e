"""The command line as lines of text. `python -m tests.citymesh.flags` writes `flags.txt`."""

import dataclasses
import io
import json
import socket
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import citymesh
from citymesh.commands.menu import program, read_command
from inbox.client import folder
from inbox.crypto.card import InboxAddress
from node.tables.authority import write_public_key
from radio_sim.live.report import RunReport
from tests.inbox.emergency_harness import AUTHORITY, NOBODY, Road, alert
from tests.node.ether import at

PINNED = Path(__file__).with_name("flags.txt")
REPORTS = {
    "demo": citymesh.Result,
    "download": citymesh.DownloadReport,
    "build": citymesh.BuildReport,
    "table": citymesh.TableReport,
    "simulate": citymesh.Result,
    "sweep": citymesh.SweepReport,
    "run": RunReport,
    "plan survey": citymesh.SurveyReport,
    "plan bridge": citymesh.BridgeReport,
    "plan shelters": citymesh.SheltersReport,
    "plan cover": citymesh.CoverReport,
    "plan robust": citymesh.RobustReport,
    "plan terrain": citymesh.TerrainReport,
}
"""What each prints whole, as its own tests check. The others are run here."""


def parsers(parser=None):
    yield (parser := parser or program())
    for command in parser.commands.values():
        yield from parsers(command)


def flag_lines(parser):
    yield parser.prog
    arguments = [it.action for it in parser.arguments if not it.action.option_strings]
    for action, kind, repeats in parser.arguments:
        place = [f"argument {arguments.index(action) + 1}"] if action in arguments else []
        for name in action.option_strings or place:
            yield from (f"{parser.prog} {name} {fact}" for fact in facts(action, kind, repeats))


def facts(action, kind, repeats):
    """Each is a promise, so a flag that is only widened loses none."""
    if action.nargs == 0:
        yield "takes no value"
        return
    kind = getattr(kind, "__name__", "text").lower()
    yield f"takes {kind}" + {2: " twice", "*": ", any number"}.get(action.nargs, "")
    if repeats:
        yield "repeats"
    if not action.required and action.nargs != "*":
        usual = action.default
        yield "is optional" if usual in (None, []) else f"defaults to {usual!r}"
    yield from (f"may be {it}" for it in action.choices or ())


def printed(line):
    flags = read_command([*line.split(), "--json"])
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        flags.work(flags)
    return json.loads(out.getvalue())


def printed_by_msg(router):
    """With a router that never answers. Inboxes, a letter and an alert are put in directly."""
    link = f"--router {router} --timeout 0"
    for name in ("bo", "ana"):
        init = printed(f"msg init --state {name} --authority authority.pub --name {name} {link}")
        with folder.opened(Path(name)) as state:
            state.take_inboxes([InboxAddress(at(9), NOBODY.key)])
    yield "init", init
    yield "card", (card := printed("msg card --state bo"))
    yield "add", printed(f"msg add --state ana {card['card']} {link}")
    yield "send", printed(f"msg send --state ana bo hello {link}")
    yield "status", printed("msg status --state ana")
    with folder.opened(Path("ana")) as ana, folder.opened(Path("bo")) as bo:
        bo.accept(ana.outbox.sealed(ana.outbox.texts()[0].id, bo.profile.card))
        for part in alert("Flood"):
            bo.bulletins.take(part, 60, Road().routers[9].bundle, at(9))
    yield "read", printed(f"msg read --state bo {link}")


def keys(fields):
    for name, value in fields.items():
        yield name
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from (f"{name}[].{it}" for it in value[0])


def json_keys():
    found = {name: [it.name for it in dataclasses.fields(kind)] for name, kind in REPORTS.items()}
    with (
        TemporaryDirectory() as scratch,
        chdir(scratch),
        socket.socket(type=socket.SOCK_DGRAM) as deaf,
    ):
        deaf.bind(("127.0.0.1", 0))
        found["town"] = list(keys(printed("town --buildings 5 -o town.osm")))
        write_public_key(Path("authority.pub"), AUTHORITY.verify_key)
        for name, fields in printed_by_msg("{}:{}".format(*deaf.getsockname())):
            found[f"msg {name}"] = list(keys(fields))
    return found


def command_lines():
    for parser in parsers():
        yield from flag_lines(parser)
    for name, names in json_keys().items():
        yield from (f"citymesh {name} --json has {it}" for it in names)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in command_lines()))
