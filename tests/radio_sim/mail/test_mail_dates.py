"""A router boots in 1970, so what it runs must not be able to tell."""

import ast
import re
from pathlib import Path

import pytest

import inbox
import node

CALENDARS = {"datetime", "calendar", "zoneinfo"}
ALLOWED = {("cap.py", "datetime"), ("text.py", "datetime"), ("uplink.py", "time")}
"""Two convert dates that they are given. A gateway must date the e-mail that it sends."""
STEADY = {"monotonic", "perf_counter", "process_time", "sleep", "clock_gettime", "CLOCK_BOOTTIME"}
FILE_DATES = re.compile(r"st_[amc]time(_ns)?|st_birthtime|get[amc]time")
SQL_DATES = re.compile(r"(?i)'now'|\b(unixepoch|julianday|strftime)\(|\bcurrent_(date|timestamp)\b")


def date_reads(source):
    tree = ast.parse(source)
    imports = [it for line in ast.walk(tree) if isinstance(line, ast.Import) for it in line.names]
    time_names = {it.asname or it.name for it in imports if it.name == "time"}
    yield from (it.name for it in imports if it.name in CALENDARS)
    for part in ast.walk(tree):
        match part:
            case ast.ImportFrom(module) if module in CALENDARS:
                yield module
            case ast.ImportFrom("time", names):
                yield from (it.name for it in names if it.name not in STEADY)
            case ast.Attribute(ast.Name(name), used) if name in time_names and used not in STEADY:
                yield used
            case ast.Attribute(ast.Name("date" | "datetime"), "now" | "utcnow" | "today" as used):
                yield used
            case ast.Attribute(_, used) if FILE_DATES.fullmatch(used):
                yield used
            case ast.Constant(str(text)) if SQL_DATES.search(text):
                yield text


@pytest.mark.parametrize("package", [inbox, node])
def test_nothing_that_carries_mail_reads_the_date(package):
    files = sorted(Path(package.__file__).parent.rglob("*.py"))
    assert len(files) > 10
    assert {(file.name, it) for file in files for it in date_reads(file.read_text())} <= ALLOWED


@pytest.mark.parametrize(
    "source",
    [
        "import time\ntime.time()",
        "import time as clock\nclock.time_ns()",
        "from time import time",
        "from datetime import date",
        "import datetime",
        "datetime.now(UTC)",
        "import time\ntime.clock_gettime(time.CLOCK_REALTIME)",
        "path.stat().st_mtime",
        "rows('SELECT unixepoch()')",
    ],
)
def test_each_way_of_reading_the_date_is_noticed(source):
    assert list(date_reads(source))
