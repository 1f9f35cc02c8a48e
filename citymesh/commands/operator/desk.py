"""`citymesh desk`: the staff's side of a node that has `--desk`."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from citymesh.commands.shared.options import add_state, is_following
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.terminal import barred, local_date, say, show, text_or_input
from citymesh.commands.shared.wording import counted
from inbox.crypto.identity import fingerprint
from inbox.desk import LAYOUT, CallLog
from inbox.desk.export import as_csv, as_geojson, record_of
from inbox.desk.log import FILE_NAME, LoggedCall
from inbox.support.database import Database
from inbox.support.needs import MAX_ANSWER_BYTES, need_word
from node.support.errors import InputError
from node.support.files import replacing
from node.wire.address import format_address

FOLLOW_EVERY_S = 0.5
_WRITERS = {".csv": as_csv, ".geojson": as_geojson, ".json": as_geojson}


def declare(parser: Parser) -> None:
    parser.set_example("list --state station")

    def command(
        name: str, work: Callable[[CallLog, Namespace], None], about: str, example: str
    ) -> Parser:
        def open_and_work(flags: Namespace) -> None:
            with _opened(flags.state) as log:
                work(log, flags)

        own = parser.add_command(name, about)
        own.does(open_and_work, f"--state station {example}")
        add_state(own, "That of a node that has --desk.")
        own.add_json()
        return own

    every = "Also those that are closed or cancelled."
    own = command("list", _list, "List the open calls, oldest first.", "--follow")
    own.add_switch("--all", every)
    own.add_switch("--follow", "Stay on, and print each new or changed call, until Ctrl-C.")

    own = command("answer", _answer, "Answer a call.", "12 'A boat is coming'")
    own.add_argument("call", type=int, metavar="CALL", help="Its number in the list.")
    about = f"Up to {MAX_ANSWER_BYTES} bytes, or - for standard input."
    own.add_argument("text", metavar="TEXT", help=about)
    own.add_switch("--close", "Close it too.")

    own = command("close", _answer, "Close a call, and tell the caller so.", "12")
    own.add_argument("call", type=int, metavar="CALL", help="Its number in the list.")
    own.inner.set_defaults(text=None, close=True)

    own = command("export", _export, "Write the open calls to a file.", "-o calls.geojson")
    own.add_output("FILE", "Where to write them: .geojson or .csv.")
    own.add_switch("--all", every)


@contextmanager
def _opened(state: Path) -> Iterator[CallLog]:
    if not (state / FILE_NAME).is_file():
        raise InputError(f"{state} holds no desk; give the --state of a node that has --desk")
    with closing(Database(LAYOUT, state / FILE_NAME)) as database:
        yield CallLog(database)


def _list(log: CallLog, flags: Namespace) -> None:
    ended = [call for call in log.calls(True) if call.has_ended] if is_following(flags) else []
    calls = log.calls(flags.all)
    text = "\n\n".join(map(_describe, calls)) or f"No {'' if flags.all else 'open '}calls."
    show({"calls": list(map(record_of, calls))}, text, flags.json)
    if flags.follow:
        with suppress(KeyboardInterrupt):  # Its usual end.
            _follow(log, {it.id: it.details for it in (*ended, *calls)})


def _follow(log: CallLog, shown: dict[int, object]) -> NoReturn:
    version = None
    while True:
        time.sleep(FOLLOW_EVERY_S)
        if version != (version := log.database.value("PRAGMA data_version")):
            for call in log.calls(True):
                if shown.get(call.id) != call.details:
                    shown[call.id] = call.details
                    say(f"\n{_describe(call)}")


def _answer(log: CallLog, flags: Namespace) -> None:
    text = None if flags.text is None else text_or_input(flags.text, MAX_ANSWER_BYTES)
    call = log.answer(flags.call, text, flags.close)
    status_text = f"Call {call.id} is {call.state}."
    if call.seen < call.serial and not call.is_over:
        status_text += f" The desk's node is telling {call.name}; `citymesh desk list"
        status_text += f"{' --all' * call.has_ended}` shows when they have it."
    show(record_of(call), status_text, flags.json)


def _export(log: CallLog, flags: Namespace) -> None:
    writer = _WRITERS.get(flags.output.suffix.lower())
    if writer is None or flags.output.name == "node.json":
        raise InputError(
            f"cannot export to {flags.output}; give a name that ends in .geojson or .csv"
        )
    calls = log.calls(flags.all)
    with replacing(flags.output) as draft:
        draft.write_bytes(writer(calls))
    placeless = sum(call.lat is None for call in calls)
    text = f"Wrote {counted(len(calls), 'call')} to {flags.output}"
    text += f"; {placeless:,} have a building but no coordinates" if placeless else ""
    show({"calls": len(calls), "without_coordinates": placeless}, text, flags.json)


def _describe(call: LoggedCall) -> str:
    people = counted(call.people, "person", "people")
    where = f"In {format_address(call.building)}"
    where += "" if call.lat is None else f", at {call.lat:.5f},{call.lon:.5f}"
    if call.heard_from != call.building:
        where += f" (it came by way of {format_address(call.heard_from)})"
    lines = [
        f"Call {call.id}, {call.state}: {need_word(call.need).upper()}, {people}, "
        f"received {local_date(call.received) or 'with the clock unset'}",
        where,
        f"From {fingerprint(call.caller)}, who gives the name {call.name}",
        *barred(call.note),
    ]
    has_it = "the caller has it" if call.seen >= call.serial else "not yet known to have arrived"
    if call.answer:
        what = "Answer" if call.is_answered else "Answer from before the call changed"
        lines += [f"{what} ({has_it}):", *barred(call.answer)]
    elif call.is_closed:
        lines.append(f"Closed with no answer ({has_it})")
    return "\n".join(lines)
