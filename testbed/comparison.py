"""Takes a version's traces and recordings in a form that one seed fixes, and compares them."""

import gzip
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from testbed.release import Version

PROTOCOLS = ("resilient", "paper", "flood", "gpsr")
FAULTS = ("--loss", 0.2, "--fail-buildings", 0.15, "--fail-midpath", 60, "--bad-links", 0.05)
"""Enough to make each protocol retry, search or go round."""
SCENARIO = """
name = "comparison"
events = [
    { at_s = 6, do = "blackout", position = [0.4, 0.6], share = 0.1 },
    { at_s = 10, do = "sos", position = [0.7, 0.3], share = 0.3 },
    { at_s = 12, do = "alert", share = 0.5, say = "Stay indoors" },
    { at_s = 20, do = "restore" },
]
"""
SCENARIO_S = 25
"""Long enough for the desks to answer, and for mail to get through after the blackout."""

_WALL_CLOCK_FIELDS = {
    "tick": {"lag_s"},
    # Each rate is over the time since an earlier sample.
    "sample": {
        "lag_s",
        "frames_per_packet",
        "frames_per_s",
        "suppressed_per_s",
        "collisions_per_s",
    },
    "report": {"max_lag_s", "run_seconds"},
}
_SNAPSHOTS = ("tick", "sample", "phones", "services", "emergency")
_SUBJECT_FIELDS = {"message": "id", "journey": "message"}

Record = dict[str, Any]
Events = dict[str, list[Record]]
"""Records by their type, each type's in order."""


def trace(version: Version, city: Path, protocol: str, pairs: int, seed: int) -> list[str]:
    """The lines of `simulate --trace`, none of which depends on the wall clock."""
    file = city.with_name(f"{city.name}-{protocol}.jsonl")
    flags = ["--protocol", protocol, "--pairs", pairs, "--seed", seed, *FAULTS]
    version.report("simulate", city, *flags, "--trace", file)
    return file.read_text().splitlines()


def live_run(version: Version, city: Path, seed: int, *flags: object) -> Record:
    """Runs `SCENARIO` as fast as it goes, and returns the report."""
    scenario = city.with_name(f"{city.name}-scenario.toml")
    scenario.write_text(SCENARIO)
    pace = ["--duration", SCENARIO_S, "--speed", 1000, "--listen", "127.0.0.1:0"]
    report: Record = version.report(
        "run", city, "--scenario", scenario, "--seed", seed, *pace, *flags
    )
    return report


def recording(version: Version, city: Path, seed: int, *flags: object) -> Events:
    """The events of `run --record`, with the run's report as one more."""
    file = city.with_name(f"{city.name}-run.jsonl.gz")
    report = live_run(version, city, seed, "--record", file, *flags)
    with gzip.open(file) as lines:
        return _without_wall_clock([*map(json.loads, lines), {"type": "report", **report}])


def _without_wall_clock(records: Iterable[Record]) -> Events:
    """Leaves out all that depends on how fast the machine was.

    A run writes the map, power changes and notices as they happen, so all of those are kept. It
    writes the rest on a timer of the wall clock, and once more at its end. So only the last of
    each snapshot is repeatable, and the last record of each message and journey.
    """
    events: Events = defaultdict(list)
    for record in records:
        varying = _WALL_CLOCK_FIELDS.get(record["type"], set())
        events[record["type"]].append({k: v for k, v in record.items() if k not in varying})
    events["tick"][-1]["aired"] = sorted({it for tick in events["tick"] for it in tick["aired"]})
    for kind in _SNAPSHOTS:
        del events[kind][:-1]
    for kind, field in _SUBJECT_FIELDS.items():
        latest = {record[field]: record for record in events[kind]}
        events[kind] = [latest[subject] for subject in sorted(latest)]
    # The reason why a message is queued can change without its journey being written again.
    queued = {it["id"] for it in events["message"] if it["state"] == "queued"}
    for journey in events["journey"]:
        if journey["message"] in queued:
            del journey["note"]
    return dict(events)


def first_difference(released: Sequence[object], current: Sequence[object]) -> str | None:
    """In words, or None if the two are the same."""
    for number, (old, new) in enumerate(zip_longest(released, current), 1):
        if old != new:
            if isinstance(old, dict) and isinstance(new, dict):
                old, new = _fields_unlike(old, new), _fields_unlike(new, old)
            return f"record {number} is {old!s:.400} in the release, but {new!s:.400} here"
    return None


def differences(released: Events, current: Events) -> dict[str, str]:
    """The first difference in each type of record that has one. A report may gain keys."""
    if "report" in released and "report" in current:
        [old], [new] = released["report"], current["report"]
        current = current | {"report": [{key: it for key, it in new.items() if key in old}]}
    found = {
        kind: first_difference(released.get(kind, []), current.get(kind, []))
        for kind in released | current
    }
    return {kind: words for kind, words in found.items() if words}


def _fields_unlike(record: Mapping[str, Any], other: Mapping[str, Any]) -> Record:
    return {key: it for key, it in record.items() if key not in other or other[key] != it}
