import re
from pathlib import Path
from typing import get_args

import pytest
import trio
from trio.testing import MemoryReceiveStream

from node import telemetry as t
from node.links.lines import Lines


@pytest.mark.parametrize(
    "record",
    [
        t.Hello(1, "phone", "secret", -33.5, -70.25),
        t.Block([t.Building("a", [[0.0, 1.5]], [2.0, 3.0], 1)]),
        t.Message(1, 0.5, "安娜", "Bo", "Ми в безпеці.", "stored", None),
        t.Journey(1, [0.0] * 4, 9, [t.Leg("push", 1, None, [1, 2], "stalled")], [1], [], ""),
        t.Inspection(0, 1.0, 2.0, 1, [t.Device(1, True, {"sent": 3}, None)], 1, ["here"]),
    ],
)
def test_a_record_is_one_line_and_comes_back_the_same(record):
    line = t.encode(record)
    assert line.index(b"\n") == len(line) - 1
    assert t.decode(line) == record


def test_the_wire_form_is_fixed():
    assert t.encode(t.SetLoss(0.25)) == b'{"type":"set_loss","loss":0.25}\n'


def test_what_a_later_version_adds_can_be_passed_over():
    assert t.decode(b'{"type": "step", "seconds": 1, "novelty": []}\r') == t.Step(1.0)
    with pytest.raises(t.UnknownRecord):
        t.decode(b'{"type": "novelty"}')


@pytest.mark.parametrize(
    ("line", "why"),
    [
        (b"", "not JSON"),
        (b"\xff\xfe\x00", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b'["step"]', "not an object"),
        (b'{"type": []}', "not an object"),
        (b'{"type": "step"}', '"seconds" is missing'),
        *(
            (b'{"type": "step", "seconds": %s}' % value, '"seconds" is not')
            for value in (b"NaN", b"Infinity", b"1e300", b"9" * 400, b"true", b'"1"', b"null")
        ),
        (b'{"type": "pause", "paused": 1}', '"paused" is not'),
        (b'{"type": "power", "dark": [1.5]}', '"dark" is not'),
        (b'{"type": "hello", "format": 1, "role": {}}', '"role" is not'),
        (b'{"type": "block", "buildings": [{}]}', '"address" is missing'),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_a_line_that_is_no_record_is_refused_with_the_reason(line, why):
    with pytest.raises(t.Garbled, match=why):
        t.decode(line)


def test_no_text_keeps_what_a_terminal_would_obey():
    notice = t.Notice(0, "a\x1b[2Jb\x9bc\nd\u202ee\ud800")
    assert t.decode(t.encode(notice)).text == "a [2Jb c d e "


def test_the_manual_names_every_record():
    manual = (Path(__file__).parents[2] / "docs/reference/telemetry.md").read_text()
    names = {re.sub(r"\B([A-Z])", r"_\1", kind.__name__).lower() for kind in get_args(t.Record)}
    assert names <= set(re.findall(r"`(\w+)`", manual))


def read_lines(data, limit):
    async def read():
        stream = MemoryReceiveStream()
        stream.put_data(data)
        stream.put_eof()
        return [line async for line in Lines(stream, limit)]

    return trio.run(read)


def test_lines_are_joined_across_reads_and_an_unfinished_one_is_dropped():
    assert read_lines(b"a\nbcde\n\nfg", 4) == [b"a", b"bcde", b""]


def test_a_line_past_the_limit_is_refused():
    with pytest.raises(t.Garbled, match="over 4 bytes"):
        read_lines(b"a\nbcdef\n", 4)
