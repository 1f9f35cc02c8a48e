"""Measured links, from a table, a `meshviewer.json` or a NetJSON NetworkGraph."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from citymap.model.devices import Devices
from citymap.points.formats import read_network, read_sheet
from citymap.points.links import Link, LinkColumns, links_of
from citymap.points.reading import naming_faults, notes_on
from citymap.points.sheet import quoted
from citymap.radio.measured import Measurements
from node.support.errors import InputError, one_line

MAX_ID_CHARS = 200


def read_links(path: Path) -> tuple[Measurements, list[str]]:
    """A file's links, and notes for the user."""
    with naming_faults(path):
        if network := read_network(path):
            links, notes = network.links, network.link_notes
        else:
            links, notes = links_of(read_sheet(path, LinkColumns()))
    if not any(it.delivery for it in links):
        cause = f" ({notes[-1]})" if notes else ""
        remedy = "give radio links or cables, each with from, to and a delivery above 0"
        raise InputError(one_line(f"{path} has no usable link{cause}; {remedy}"))
    return measurements_of(links), notes_on(path, notes)


def measurements_of(links: Sequence[Link]) -> Measurements:
    # An id that is cut here is still too long to be any device's.
    return Measurements(
        np.array([it.source[: MAX_ID_CHARS + 1] for it in links], np.str_),
        np.array([it.target[: MAX_ID_CHARS + 1] for it in links], np.str_),
        np.array([it.delivery for it in links], float),
        np.array([it.is_cable for it in links], bool),
    )


def has_devices(path: Path) -> bool:
    """Whether a links file also says where its routers are."""
    with naming_faults(path):
        network = read_network(path)
    return network is not None and any(not math.isnan(it.lat) for it in network.nodes)


def check_ids(measurements: Measurements, devices: Devices, name: str, remedy: str) -> list[str]:
    """A note on the links that name an unknown id. Refuses links of which none can be used."""
    ends = np.array([measurements.sources, measurements.targets])
    ends = ends[:, ends[0] != ends[1]]
    is_unknown = devices.rows_of(ends.ravel()).reshape(2, -1) < 0
    if not (is_lost := is_unknown.any(axis=0)).any():
        return []
    example = quoted(str(ends[is_unknown][0]))
    if is_lost.all():
        cause = "no id matches a device" if is_unknown.all() else "no link joins two of the devices"
        ours = quoted(str(devices.labels[0]))
        raise InputError(
            one_line(f"{name}: {cause}: it has {example}, and a device has {ours}; {remedy}")
        )
    pairs = len({*map(frozenset, ends[:, is_lost].T.tolist())})
    return [one_line(f"{name}: {pairs:,} left out for a link to an unknown id, such as {example}")]
